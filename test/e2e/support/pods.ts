import { TaskRuns } from '../../../src/api/run.ts';
import { type Pod, Pods } from '../../../src/kube/resource.ts';
import { api, applyManifests, type Manifest } from './api.ts';
import { BUSYBOX, environment, task, taskRun } from './manifests.ts';
import type { StartedRun, TestNamespace } from './namespace.ts';
import { waitFor } from './wait.ts';

/** A script whose first attempt lasts until something ends it, and whose later ones succeed. */
export const FIRST_ATTEMPT_HANGS = '[ "$TASKYARD_ATTEMPT" -gt 1 ] || { echo started; sleep 600 & wait; }';

/** Starts a run of a busybox script. Its environment and task have the run's name. */
export async function startScript(ns: TestNamespace, name: string, script: string, overrides: object = {}) {
  await ns.apply(
    environment(name, { image: BUSYBOX }),
    task(name, { environment: name, script }),
    taskRun(name, { task: name, overrides }),
  );
}

export function waitForReason(ns: TestNamespace, run: string, reason: string): Promise<StartedRun> {
  return ns.waitFor(TaskRuns, run, ({ status }) => status?.reason === reason) as Promise<StartedRun>;
}

/** Waits for the pod of an attempt to exist. */
export async function attemptPod(ns: TestNamespace, run: string, number = 1): Promise<Pod> {
  const { status } = await ns.waitFor(TaskRuns, run, (seen) => seen.status?.attempts?.[number - 1]?.pod);
  return ns.waitFor(Pods, status!.attempts![number - 1]!.pod!);
}

/** Waits until an attempt is Running and has printed `started`, and returns the name of its pod. */
export async function startedPod(ns: TestNamespace, run: string, number = 1): Promise<string> {
  const { status } = await ns.waitFor(
    TaskRuns,
    run,
    (seen) => seen.status?.attempts?.[number - 1]?.startTime,
  );
  const { pod, container } = status!.attempts![number - 1]!;
  await waitFor(
    () => ns.logs(pod!, container),
    (log) => log.includes('started'),
  );
  return pod!;
}

/** Each attempt as `REASON` or `REASON/BUDGET`. */
export function endings({ status }: StartedRun): string[] {
  return (status.attempts ?? []).map(({ reason, failure }) => [reason, failure].filter(Boolean).join('/'));
}

/** Applies cluster-scoped objects, and deletes them when the test ends or the returned function is called. */
export async function applyClusterWide(defer: (undo: () => unknown) => void, ...manifests: Manifest[]) {
  const remove = async () => {
    for (const { apiVersion = '', kind = '', metadata } of manifests) {
      const plural = kind.toLowerCase().replace(/y$/, 'ie').replace(/s$/, 'se') + 's';
      await api().delete({ apiVersion, kind, plural, namespaced: false }, { name: metadata.name! });
    }
  };
  defer(remove);
  await applyManifests(manifests);
  return remove;
}

/** What admission makes of a pod in this namespace: the pod, or its refusal as text. */
export function admit(ns: TestNamespace): Promise<Pod | string> {
  const pod = {
    metadata: { namespace: ns.name, name: 'probe' },
    spec: { containers: [{ name: 'main', image: BUSYBOX }] },
  };
  return api()
    .create(Pods, pod, { query: { dryRun: 'All' } })
    .catch(String);
}

/** Limits an admission rule to the creation of pods in one namespace. */
export function podCreationIn(ns: TestNamespace) {
  return {
    namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': ns.name } },
    rules: [{ apiGroups: [''], apiVersions: ['v1'], operations: ['CREATE'], resources: ['pods'] }],
  };
}

/** An admission policy for the pods of one namespace, with its binding. */
export function admissionPolicy(
  ns: TestNamespace,
  type: 'Validating' | 'Mutating',
  spec: object,
): Manifest[] {
  const { namespaceSelector, rules } = podCreationIn(ns);
  const common = { apiVersion: 'admissionregistration.k8s.io/v1', metadata: { name: ns.name } };
  const matchConstraints = { namespaceSelector, resourceRules: rules };
  const binding = { policyName: ns.name, ...(type === 'Validating' && { validationActions: ['Deny'] }) };
  return [
    { ...common, kind: `${type}AdmissionPolicy`, spec: { matchConstraints, ...spec } },
    { ...common, kind: `${type}AdmissionPolicyBinding`, spec: binding },
  ];
}
