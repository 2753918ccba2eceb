import { createServer, type ServerResponse } from 'node:http';
import { resource } from '../../../src/kube/resource.ts';
import { helm, listenBeside } from '../../cluster/index.ts';
import { CHART, imageValues } from '../../cluster/install.ts';
import { api } from './api.ts';
import type { TestNamespace } from './namespace.ts';
import { session } from './session.ts';

export const RESTRICTED = { 'pod-security.kubernetes.io/enforce': 'restricted' };

const RBAC = 'rbac.authorization.k8s.io/v1';
const CLUSTER_RBAC = [
  resource(RBAC, 'ClusterRole', 'clusterroles', 'Cluster'),
  resource(RBAC, 'ClusterRoleBinding', 'clusterrolebindings', 'Cluster'),
];

/** Values for a release of a test's own, which leaves the cluster's CRDs and the shared operator alone. */
export function testValues(namespaces: TestNamespace[]) {
  return {
    image: imageValues(session().image),
    namespaces: namespaces.map(({ name }) => name),
    crds: { install: false },
    config: { platform: 'generic' },
    resources: { requests: { cpu: '10m' } },
  };
}

export function upgradeRelease(home: TestNamespace, values: object, chart = CHART): Promise<string> {
  const flags = [`--namespace=${home.name}`, '--values=-', '--wait', '--timeout=4m'];
  return helm(['upgrade', '--install', 'taskyard', chart, ...flags], { input: JSON.stringify(values) });
}

/** The cluster-wide roles and bindings that have the namespace in their names, as those of a release in it do. */
export async function clusterRbacOf(home: TestNamespace) {
  const lists = await Promise.all(
    CLUSTER_RBAC.map(async (type) => {
      const objects = await api().list(type, { labelSelector: 'app.kubernetes.io/name=taskyard' });
      return objects.map(({ metadata: { name } }) => ({ type, name }));
    }),
  );
  return lists.flat().filter(({ name }) => name.includes(home.name));
}

export async function deleteClusterRbacOf(home: TestNamespace): Promise<void> {
  for (const { type, name } of await clusterRbacOf(home)) await api().delete(type, { name });
}

/** Keeps tasks in flight: each fetches `url/ANYTHING`, is counted, and gets no answer until the gate opens. */
export async function startGate(defer: (undo: () => unknown) => void) {
  const arrivals: string[] = [];
  const waiting: ServerResponse[] = [];
  const server = createServer((request, response) => {
    arrivals.push(request.url!.slice(1));
    waiting.push(response);
  });
  const port = await listenBeside(server);
  /** Lets through those that wait now. Later ones wait again. */
  const open = () => waiting.splice(0).forEach((response) => response.end());
  defer(() => {
    open();
    port.close();
  });
  return { url: `http://${port.inCluster}`, arrivals, open };
}
