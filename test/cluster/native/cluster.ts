import { join } from 'node:path';
import { readJson, writeJson } from '../host/files.ts';
import { progress, until } from '../host/run.ts';
import { loadStandIns } from '../images/stand-ins.ts';
import type { Cluster } from '../state.ts';
import { CONTROL_PLANE, nodeAddress, SERVICE_RANGE } from './addresses.ts';
import { callApi, type Settings, settingsFile } from './api.ts';
import { createCgroup, joinCgroup, cgroupsFor, removeCgroup } from './cgroups.ts';
import {
  adminKubeconfig,
  CONTROL_PLANE_DAEMONS,
  createCredentials,
  startControlPlane,
} from './control-plane.ts';
import { daemonNames, isRunning, stopDaemon } from './daemons.ts';
import { configureNetwork, controlPlanePid, startNetwork } from './network.ts';
import { mirrorAllRegistries } from './node-config.ts';
import {
  apiUrlForNodes,
  bootNode,
  createNode,
  killNode,
  nodeReady,
  proxyKubeconfig,
  recordedNodes,
  registerNode,
} from './node.ts';
import { writeKubeconfig } from './pki.ts';
import { installPrograms } from './programs.ts';

const BASE_NODES = ['node-1', 'node-2'];

/** A real control plane has machines of its own. Starved by pods, this one would let leases lapse. */
const CONTROL_PLANE_CPU_WEIGHT = 8;

export async function startNative(): Promise<Cluster> {
  const bin = await installPrograms();
  const images = await loadStandIns();

  progress('Starting Kubernetes: a control plane and two nodes, in network namespaces');
  const started = Date.now();
  const cgroups = cgroupsFor('control-plane');
  writeJson(settingsFile, { bin, cgroups, apiPort: await startNetwork() } satisfies Settings);
  for (const cgroup of cgroups) {
    createCgroup(cgroup, CONTROL_PLANE_CPU_WEIGHT);
    joinCgroup(cgroup, controlPlanePid());
  }
  await configureNetwork([`route add ${SERVICE_RANGE} via ${nodeAddress(1)}`]);
  await createCredentials();
  writeKubeconfig(proxyKubeconfig, 'admin', apiUrlForNodes());
  mirrorAllRegistries();

  const nodes = await Promise.all(BASE_NODES.map((name, at) => createNode(at + 1, name)));
  for (const node of nodes) bootNode(node, images);
  await startControlPlane();
  await Promise.all(nodes.map((node) => registerNode(node).then(() => nodeReady(node))));
  await until('the controller manager', () =>
    callApi('GET', '/api/v1/namespaces/default/serviceaccounts/default'),
  );
  progress(`Kubernetes is ready, after ${Math.round((Date.now() - started) / 1000)} s`);

  return {
    kind: 'native',
    kubeconfig: adminKubeconfig,
    kubectl: join(bin, 'kubectl'),
    helm: join(bin, 'helm'),
    address: CONTROL_PLANE,
  };
}

export function isNativeRunning(): boolean {
  return [...CONTROL_PLANE_DAEMONS, ...BASE_NODES].every(isRunning);
}

/** Namespaces, with their mounts and network devices, go with their last process. Only cgroups need removing. */
export async function stopNative(): Promise<void> {
  await Promise.all(daemonNames().map(stopDaemon));
  await Promise.all(recordedNodes().map(killNode));
  for (const cgroup of readJson<Settings>(settingsFile)?.cgroups ?? []) await removeCgroup(cgroup);
}
