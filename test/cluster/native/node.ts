import { copyFileSync, existsSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { readJson, writeFile, writeJson } from '../host/files.ts';
import { statePath } from '../host/paths.ts';
import type { ProcessId } from '../host/processes.ts';
import { type Command, SYSTEM_PATH, until } from '../host/run.ts';
import { CONTROL_PLANE, macAddress, nodeAddress, POD_RANGE, podRange } from './addresses.ts';
import { callApi, settings } from './api.ts';
import { createCgroup, isCgroupV2, cgroupsFor, removeCgroup } from './cgroups.ts';
import { startDaemon, stopDaemon } from './daemons.ts';
import { controlPlanePid } from './network.ts';
import { registriesDir, writeNodeConfig } from './node-config.ts';
import { issue, writeKubeconfig } from './pki.ts';

export interface Taint {
  key: string;
  value?: string;
  effect: 'NoSchedule' | 'PreferNoSchedule' | 'NoExecute';
}

export interface NodeRecord {
  index: number;
  name: string;
  cgroups: string[];
  /** A temporary node dies with the process that added it. */
  owner?: ProcessId;
}

interface NodeObject {
  spec: { taints?: Taint[] };
  status: { conditions?: { type: string; status: string; lastHeartbeatTime: string }[] };
}

/** Enough for the kubelet to renew its lease while tests keep the machine busy. */
const CPU_WEIGHT = 2;

const dirOf = (index: number) => statePath('nodes', String(index));
const recordOf = (index: number) => join(dirOf(index), 'node.json');

export const proxyKubeconfig = statePath('kube-proxy.kubeconfig');
export const apiUrlForNodes = (): string => `https://${CONTROL_PLANE}:${settings().apiPort}`;

export function recordedNodes(): NodeRecord[] {
  const indexes = existsSync(statePath('nodes')) ? readdirSync(statePath('nodes')) : [];
  return indexes.flatMap((index) => readJson<NodeRecord>(recordOf(Number(index))) ?? []);
}

export async function createNode(index: number, name: string, owner?: ProcessId): Promise<NodeRecord> {
  const node = { index, name, owner, cgroups: cgroupsFor(name) };
  const dir = dirOf(index);
  mkdirSync(dir, { recursive: true });
  writeJson(recordOf(index), node);
  writeNodeConfig(dir, index);
  // bash reads a script as it runs it, and the checkout may change or go while the node lives.
  copyFileSync(join(import.meta.dirname, 'node.sh'), join(dir, 'node.sh'));
  await issue(name, `/O=system:nodes/CN=system:node:${name}`);
  writeKubeconfig(join(dir, 'kubeconfig'), name, apiUrlForNodes());
  return node;
}

/** Starts the node's container runtime at once, and its kubelet as soon as the node is registered. */
export function bootNode({ index, name, cgroups, owner }: NodeRecord, preload: string[] = []): void {
  for (const cgroup of cgroups) createCgroup(cgroup, CPU_WEIGHT);
  const boot: Command = ['unshare', '--net', 'bash', join(dirOf(index), 'node.sh')];
  startDaemon(name, owner ? ['setpriv', '--pdeathsig', 'KILL', ...boot] : boot, {
    env: {
      PATH: `${settings().bin}:${SYSTEM_PATH}`,
      CGROUP_VERSION: isCgroupV2() ? '2' : '1',
      CONTROL_PLANE,
      CONTROL_PLANE_PID: String(controlPlanePid()),
      NODE_ADDRESS: nodeAddress(index),
      NODE_CGROUPS: cgroups.join('\n'),
      NODE_DIR: dirOf(index),
      NODE_INDEX: String(index),
      NODE_MAC: macAddress(index),
      NODE_NAME: name,
      NODE_POD_RANGE: podRange(index),
      POD_RANGE,
      PRELOAD_IMAGES: preload.join(' '),
      PROXY_KUBECONFIG: proxyKubeconfig,
      REGISTRIES_DIR: registriesDir,
    },
  });
}

/** An administrator makes the Node, because a kubelet may not give itself every label. */
export async function registerNode(
  node: NodeRecord,
  labels: Record<string, string> = {},
  taints: Taint[] = [],
) {
  await callApi('POST', '/api/v1/nodes', { metadata: { name: node.name, labels }, spec: { taints } });
  writeFile(join(dirOf(node.index), 'registered'), '');
}

/** Waits until the kubelet has reported Ready, at or after `since`, and pods can be scheduled. */
export async function nodeReady({ name }: NodeRecord, since = 0): Promise<void> {
  const isReady = async () => {
    const { spec, status } = JSON.parse(await callApi('GET', `/api/v1/nodes/${name}`)) as NodeObject;
    const ready = status.conditions?.find(({ type }) => type === 'Ready');
    const isFresh = ready?.status === 'True' && Date.parse(ready.lastHeartbeatTime) + 1000 > since;
    return (
      isFresh && !spec.taints?.some(({ key }) => /^node\.kubernetes\.io\/(not-ready|unreachable)$/.test(key))
    );
  };
  await until(`node ${name} to be Ready`, isReady, { timeoutMs: 180_000, intervalMs: 250 });
}

/** A power cut: every process on the node dies at once, and nobody is told. Its disk stays. */
export async function killNode({ name, cgroups }: NodeRecord): Promise<void> {
  await stopDaemon(name);
  for (const cgroup of cgroups) await removeCgroup(cgroup);
}

export async function eraseNode({ index, name }: NodeRecord): Promise<void> {
  await rm(join(dirOf(index), 'lib'), { recursive: true, force: true });
  rmSync(dirOf(index), { recursive: true, force: true });
  rmSync(statePath('logs', `${name}.log`), { force: true });
}
