import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { which } from './host/run.ts';

/** The user's own cluster. Neither `KUBECONFIG` nor `~/.kube/config` is ever taken as a request for it. */
export function externalCluster() {
  const kubeconfig = process.env.TASKYARD_CLUSTER_KUBECONFIG;
  if (!kubeconfig || !existsSync(kubeconfig)) {
    throw new Error('TASKYARD_CLUSTER=external needs TASKYARD_CLUSTER_KUBECONFIG to name a kubeconfig file.');
  }
  const [kubectl, helm] = [which('kubectl'), which('helm')];
  if (!kubectl || !helm) throw new Error('TASKYARD_CLUSTER=external needs kubectl and helm on PATH.');
  return {
    kind: 'external' as const,
    kubeconfig: resolve(kubeconfig),
    kubectl,
    helm,
    address: process.env.TASKYARD_CLUSTER_HOST_ADDRESS ?? '127.0.0.1',
  };
}
