import { GROUP, Label, OUTCOME_FINALIZER } from '../api/labels.ts';
import { TaskRuns, type TaskRun } from '../api/run.ts';
import type { Context } from '../control/context.ts';
import { isNotFound } from '../kube/errors.ts';
import { controllerOf, objectKey, Pods, type Pod } from '../kube/resource.ts';
import { owningRun } from './attempt-pod.ts';
import { decideCleanup, type Cleanup, type Retention } from './cleanup.ts';

/** The pod of an attempt, also when it has been orphaned. Workers and the pods of Jobs are their owners' to tend. */
function isAttemptPod(pod: Pod): boolean {
  if (controllerOf(pod)) return owningRun(pod) !== undefined;
  // The pods of a plugin may be created without an owner.
  const { labels = {} } = pod.metadata;
  return Label.attempt in labels && !(`${GROUP}/group` in labels);
}

function isHeld(pod: Pod): boolean {
  return pod.metadata.finalizers?.includes(OUTCOME_FINALIZER) ?? false;
}

async function ownerOf({ runs, client }: Context, pod: Pod): Promise<TaskRun | undefined> {
  const owner = owningRun(pod);
  if (!owner) return undefined;
  const ref = { namespace: pod.metadata.namespace, name: owner.name };
  const cached = runs.get(ref);
  if (cached?.metadata.uid === owner.uid) return cached;
  // Releasing cannot be undone, so a cache that may lag is not trusted with it.
  const live = isHeld(pod) ? await client.get(TaskRuns, ref) : undefined;
  return live?.metadata.uid === owner.uid ? live : undefined;
}

async function apply({ client, pods }: Context, pod: Pod, cleanup: Cleanup): Promise<void> {
  if (cleanup.release || cleanup.stop) {
    // This patch spares other finalizers without a resource version, which the kubelet's writes would keep outdating.
    const patch = {
      metadata: {
        uid: pod.metadata.uid,
        ...(cleanup.release && { '$deleteFromPrimitiveList/finalizers': [OUTCOME_FINALIZER] }),
      },
      ...(cleanup.stop && { spec: { activeDeadlineSeconds: 1 } }),
    };
    const patched = await client.patch(Pods, pod.metadata, patch, { as: 'strategic' });
    if (!patched.metadata.deletionTimestamp) pods.remember(patched);
  }
  if (cleanup.delete) await client.delete(Pods, pod.metadata);
}

/** Releases, stops and at last deletes the pods of attempts whose end is recorded or whose run is gone. */
export function registerJanitor(context: Context, retention: Retention): void {
  const queue = context.controller('pods', async (key) => {
    const pod = context.pods.get(key);
    if (!pod) return undefined;
    const cleanup = decideCleanup(pod, await ownerOf(context, pod), retention, Date.now());
    try {
      await apply(context, pod, cleanup);
    } catch (error) {
      if (!isNotFound(error)) throw error;
    }
    return cleanup.wakeAt;
  });
  const podsOfRun = context.pods.index((pod) => [owningRun(pod)?.uid ?? []].flat());
  context.pods.onChange(({ key, object }) => {
    if (isAttemptPod(object)) queue.add(key);
  });
  context.runs.onChange(({ object }) => {
    for (const pod of podsOfRun(object.metadata.uid)) {
      if (isAttemptPod(pod) && isHeld(pod)) queue.add(objectKey(pod.metadata));
    }
  });
}
