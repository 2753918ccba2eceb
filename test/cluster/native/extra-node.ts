import { randomBytes } from 'node:crypto';
import { withLock } from '../host/lock.ts';
import { identify, isAlive } from '../host/processes.ts';
import { nativeCluster } from '../state.ts';
import { MAX_NODES } from './addresses.ts';
import { callApi } from './api.ts';
import {
  bootNode,
  createNode,
  eraseNode,
  killNode,
  nodeReady,
  type NodeRecord,
  recordedNodes,
  registerNode,
  type Taint,
} from './node.ts';

export interface NodeOptions {
  labels?: Record<string, string>;
  taints?: Taint[];
  /** For example `{ 'nvidia.com/gpu': 2 }`. They are counted by the scheduler and the kubelet, and no more. */
  extendedResources?: Record<string, number>;
}

export interface ExtraNode {
  name: string;
  /** Kills every process on the node at once. The Node object and the node's disk stay. */
  kill: () => Promise<void>;
  /** Boots the node again, after killing it if it is alive, and waits until it is Ready. */
  restart: () => Promise<void>;
  /** Kills the node and deletes its Node object. */
  remove: () => Promise<void>;
}

/** Adds a real node, which lives no longer than this process. */
export async function startExtraNode({ labels, taints, extendedResources }: NodeOptions): Promise<ExtraNode> {
  nativeCluster('Adding a node');
  const node = await withLock('nodes', async () => {
    for (const orphan of recordedNodes().filter(({ owner }) => owner && !isAlive(owner)))
      await remove(orphan);
    return createNode(freeIndex(), `extra-${randomBytes(3).toString('hex')}`, identify(process.pid));
  });
  const boot = async () => {
    const since = Date.now();
    bootNode(node);
    await nodeReady(node, since);
    // A kubelet that starts sets unknown resources to zero, so they can only be added now.
    const status = { capacity: extendedResources, allocatable: extendedResources };
    if (extendedResources) await callApi('PATCH', `/api/v1/nodes/${node.name}/status`, { status });
  };
  let removal: Promise<void> | undefined;
  const removeOnce = () => (removal ??= remove(node));
  try {
    await registerNode(node, labels, taints);
    await boot();
  } catch (error) {
    await removeOnce();
    throw error;
  }
  return {
    name: node.name,
    kill: () => killNode(node),
    restart: () => killNode(node).then(boot),
    remove: removeOnce,
  };
}

async function remove(node: NodeRecord): Promise<void> {
  await killNode(node);
  await callApi('DELETE', `/api/v1/nodes/${node.name}`);
  await eraseNode(node);
}

function freeIndex(): number {
  const taken = new Set(recordedNodes().map(({ index }) => index));
  for (let index = 1; index <= MAX_NODES; index++) if (!taken.has(index)) return index;
  throw new Error(`The local cluster has room for ${MAX_NODES} nodes`);
}
