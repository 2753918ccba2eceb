import { externalCluster } from './external.ts';
import { readJson, writeJson } from './host/files.ts';
import { statePath } from './host/paths.ts';
import type { ProcessId } from './host/processes.ts';

export type ClusterKind = 'native' | 'k3s' | 'external';

export interface Cluster {
  kind: ClusterKind;
  /** An administrator's. It works both for tests and for processes beside the control plane. */
  kubeconfig: string;
  kubectl: string;
  helm: string;
  /** Where pods reach the processes that run beside the control plane. */
  address: string;
  /** The run that will take the cluster down. If it is dead, the cluster is what its crash left. */
  owner?: ProcessId;
}

const record = statePath('cluster.json');

export const recordedCluster = (): Cluster | undefined => readJson<Cluster>(record);

export function recordCluster(cluster: Cluster): void {
  writeJson(record, cluster);
}

/** The cluster that this checkout was attached to by the tests' set-up, or by `npm run cluster:up`. */
export function currentCluster(): Cluster {
  const cluster = process.env.TASKYARD_CLUSTER === 'external' ? externalCluster() : recordedCluster();
  if (!cluster) throw new Error('The local cluster is not running. Start it with: npm run cluster:up');
  return cluster;
}

/** For what only the Docker-less cluster can do. */
export function nativeCluster(purpose: string): Cluster {
  const cluster = currentCluster();
  if (cluster.kind === 'native') return cluster;
  throw new Error(
    `${purpose} needs the Docker-less cluster (TASKYARD_CLUSTER=native, on Linux as root), and this one is ` +
      `${cluster.kind}. Give the test the tag "native", and leave it out with --tags-filter '!native'.`,
  );
}
