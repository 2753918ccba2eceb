import { OUTCOME_FINALIZER } from '../api/labels.ts';
import type { Context } from '../control/context.ts';
import { isNotFound } from '../kube/errors.ts';
import { controllerOf, Pods, Services, type KubeObject, type Pod, type Resource } from '../kube/resource.ts';
import type { Retention } from '../pods/cleanup.ts';
import { containerStatuses } from '../pods/pod.ts';
import type { PodRuntime } from '../pods/runtime.ts';
import { PLUGINS } from './check.ts';
import { decideCleanup, type Cleanup } from './cleanup.ts';
import { roleOf } from './group.ts';
import { groupKeysOf, type Groups } from './groups.ts';
import { mayStartPods } from './plugin.ts';

function isHeld({ metadata }: KubeObject): boolean {
  return metadata.finalizers?.includes(OUTCOME_FINALIZER) ?? false;
}

function hasLog(pod: Pod): boolean {
  return (
    roleOf(pod) !== 'worker' &&
    containerStatuses(pod).some(({ state }) => state?.running ?? state?.terminated)
  );
}

function ignoreNotFound(error: unknown): void {
  if (!isNotFound(error)) throw error;
}

class GroupJanitor {
  readonly #context: Context;
  readonly #runtime: PodRuntime;
  readonly #groups: Groups;
  readonly #retention: Retention;

  constructor(runtime: PodRuntime, groups: Groups, retention: Retention) {
    this.#context = runtime.context;
    this.#runtime = runtime;
    this.#groups = groups;
    this.#retention = retention;
  }

  async reconcile(key: string): Promise<number | undefined> {
    const pods = this.#groups.podsOf(key);
    const attempt = this.#groups.attemptOf(key);
    if (attempt && !attempt.record.completionTime && !attempt.run.metadata.deletionTimestamp) {
      // Not every operator lets a pod template have a finalizer.
      const loose = pods.filter(
        (pod) => roleOf(pod) !== 'worker' && !isHeld(pod) && !pod.metadata.deletionTimestamp,
      );
      await Promise.all(loose.map((pod) => this.#patchPod(pod, { finalizers: [OUTCOME_FINALIZER] })));
      return undefined;
    }

    const found = this.#groups.objectOf(key);
    const { action, wakeAt } = found ? this.#decide(key, found.object) : ({ action: 'leave' } as Cleanup);
    if (action === 'stop pods') await Promise.all(pods.map((pod) => this.#stop(pod)));
    if (found && isHeld(found.object)) await this.#release(found.kind.type, found.object);
    if (found && action === 'delete')
      await this.#context.client.delete(found.kind.type, found.object.metadata);
    const release = { '$deleteFromPrimitiveList/finalizers': [OUTCOME_FINALIZER] };
    await Promise.all(pods.filter(isHeld).map((pod) => this.#patchPod(pod, release)));
    const service = this.#groups.serviceOf(key);
    if (service) await this.#context.client.delete(Services, service.metadata);
    return wakeAt;
  }

  #decide(key: string, object: KubeObject): Cleanup {
    // Without an owner it was orphaned on purpose.
    if (object.metadata.deletionTimestamp || !controllerOf(object)) return { action: 'leave' };
    const attempt = this.#groups.attemptOf(key);
    if (attempt?.run.metadata.deletionTimestamp) return { action: 'leave' };
    const plugin = PLUGINS.find(({ name }) => name === attempt?.record.executor);
    const config = attempt?.run.status?.resolved;
    if (!attempt || !plugin || !config) return { action: 'delete' };
    const pods = this.#groups.podsOf(key);
    const remains = {
      afterwards: plugin.afterwards,
      endedAt: Date.parse(attempt.record.completionTime ?? ''),
      reason: attempt.record.reason,
      keep: plugin.keeps?.(config) ?? false,
      mayStartPods: mayStartPods(plugin, object, config),
      hasActivePods: pods.some((pod) => this.#runtime.isActive(pod)),
      hasLog: pods.some(hasLog),
    };
    return decideCleanup(remains, this.#retention, Date.now());
  }

  async #stop(pod: Pod): Promise<void> {
    if (!this.#runtime.isActive(pod) || pod.metadata.deletionTimestamp) return;
    if (!pod.spec?.nodeName) await this.#context.client.delete(Pods, pod.metadata);
    else if (pod.spec.activeDeadlineSeconds !== 1)
      await this.#patchPod(pod, {}, { activeDeadlineSeconds: 1 });
  }

  async #patchPod(pod: Pod, metadata: object, spec?: object): Promise<void> {
    const patch = { metadata: { uid: pod.metadata.uid, ...metadata }, spec };
    await this.#context.client.patch(Pods, pod.metadata, patch, { as: 'strategic' }).catch(ignoreNotFound);
  }

  /** Custom resources take no strategic patch, so this one is conditional. */
  async #release(type: Resource, { metadata }: KubeObject): Promise<void> {
    const finalizers = metadata.finalizers?.filter((finalizer) => finalizer !== OUTCOME_FINALIZER);
    const patch = { metadata: { resourceVersion: metadata.resourceVersion, finalizers } };
    await this.#context.client.patch(type, metadata, patch).catch(ignoreNotFound);
  }
}

/** Holds a group's pods while its attempt is open, and afterwards releases, stops and deletes all of it. */
export function registerGroupJanitor(runtime: PodRuntime, groups: Groups, retention: Retention): void {
  const janitor = new GroupJanitor(runtime, groups, retention);
  const queue = runtime.context.controller('plugins', (key) => janitor.reconcile(key));
  groups.onChange((key) => queue.add(key));
  runtime.context.runs.onChange(({ object, previous }) => {
    for (const key of [object, previous ?? []].flat().flatMap(groupKeysOf)) queue.add(key);
  });
}
