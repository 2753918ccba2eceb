import {
  CustomResourceDefinitions,
  Jobs,
  Pods,
  resource,
  type Job,
  type KubeObject,
  type Pod,
} from '../../src/kube/resource.ts';
import { api, applyManifests } from '../e2e/support/api.ts';
import { BUSYBOX } from '../e2e/support/manifests.ts';
import { waitFor } from '../e2e/support/wait.ts';
import type { Workload } from './driver.ts';

type Phased = KubeObject & { status?: { phase?: string } };

const container = { name: 'main', image: BUSYBOX, command: ['true'] };
const podSpec = { restartPolicy: 'Never', automountServiceAccountToken: false, containers: [container] };
const byPhase = ({ status }: Phased) =>
  new Map([
    ['Succeeded', true],
    ['Failed', false],
    ['Error', false],
  ]).get(status?.phase ?? '');

export const barePod: Workload<Pod> = { type: Pods, spec: podSpec, succeeded: byPhase };

export const job: Workload<Job> = {
  type: Jobs,
  spec: { backoffLimit: 0, template: { spec: podSpec } },
  succeeded: ({ status }) => (status?.succeeded ? true : status?.failed ? false : undefined),
};

const Workflows = resource<Phased>('argoproj.io/v1alpha1', 'Workflow', 'workflows');

/** Undefined unless the cluster has Argo Workflows. */
export async function argoWorkflow(namespace: string): Promise<Workload<Phased> | undefined> {
  if (!(await api().get(CustomResourceDefinitions, { name: 'workflows.argoproj.io' }))) return undefined;
  const rbac = { apiVersion: 'rbac.authorization.k8s.io/v1', metadata: { name: 'argo-executor' } };
  const rules = [
    { apiGroups: ['argoproj.io'], resources: ['workflowtaskresults'], verbs: ['create', 'patch'] },
  ];
  const roleRef = { apiGroup: 'rbac.authorization.k8s.io', kind: 'Role', name: 'argo-executor' };
  const subjects = [{ kind: 'ServiceAccount', name: 'default', namespace }];
  await applyManifests(
    [
      { ...rbac, kind: 'Role', rules },
      { ...rbac, kind: 'RoleBinding', roleRef, subjects },
    ],
    namespace,
  );
  return {
    type: Workflows,
    spec: { entrypoint: 'main', templates: [{ name: 'main', container }] },
    succeeded: byPhase,
  };
}

const Floors = resource<Phased>('bench.taskyard.dev/v1', 'Floor', 'floors');
export const FLOOR_CRD = { name: 'floors.bench.taskyard.dev' };

/** The least that any operator pays: a custom resource, here without a schema, and two writes of its status. */
export async function floor(namespace: string): Promise<Workload<Phased>> {
  const openAPIV3Schema = { type: 'object', 'x-kubernetes-preserve-unknown-fields': true };
  const versions = [
    { name: 'v1', served: true, storage: true, subresources: { status: {} }, schema: { openAPIV3Schema } },
  ];
  const spec = {
    group: 'bench.taskyard.dev',
    scope: 'Namespaced',
    names: { kind: 'Floor', plural: 'floors' },
    versions,
  };
  await applyManifests([
    { apiVersion: 'apiextensions.k8s.io/v1', kind: 'CustomResourceDefinition', metadata: FLOOR_CRD, spec },
  ]);
  await waitFor(() => api().list(Floors, { namespace }));
  return {
    type: Floors,
    spec: { task: 'no-op' },
    succeeded: byPhase,
    afterCreate: async (created) => {
      const running = await api().updateStatus(Floors, created, { phase: 'Running' });
      await api().updateStatus(Floors, running, { phase: 'Succeeded' });
    },
  };
}
