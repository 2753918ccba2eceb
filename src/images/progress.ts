import type { Job, Pod } from '../kube/resource.ts';
import { BUILD_CONTAINER, LOOKUP_CONTAINER } from './job.ts';
import { isDigest } from './registry.ts';

export type Progress =
  | { state: 'done'; digest: string; at: number }
  | { state: 'looking' | 'building' }
  /** `cause` is what holds its pod back, if that is known. */
  | { state: 'starting'; cause?: string }
  /** Nothing is known against the recipe, so the Job is made again. */
  | { state: 'interrupted'; message: string; at: number }
  | { state: 'failed'; message: string };

function jobCondition(
  job: Job,
  ...types: string[]
): { reason?: string; lastTransitionTime?: string } | undefined {
  return job.status?.conditions?.find(({ type, status }) => status === 'True' && types.includes(type));
}

function isDisrupted({ status }: Pod): boolean {
  return status?.conditions?.some((one) => one.type === 'DisruptionTarget' && one.status === 'True') === true;
}

function containersOf({ status }: Pod): NonNullable<NonNullable<Pod['status']>['containerStatuses']> {
  return [...(status?.initContainerStatuses ?? []), ...(status?.containerStatuses ?? [])];
}

function endOf(pod: Pod): Progress | undefined {
  for (const { name, state } of containersOf(pod)) {
    if (!state?.terminated) continue;
    const { exitCode, reason, finishedAt = '' } = state.terminated;
    const [message, at] = [state.terminated.message?.trim() ?? '', Date.parse(finishedAt)];
    if (exitCode === 0 && isDigest(message)) return { state: 'done', digest: message, at };
    if (pod.metadata.deletionTimestamp || isDisrupted(pod)) return undefined;
    const detail = message || `${reason}, exit code ${exitCode}`;
    if (name === BUILD_CONTAINER) {
      return {
        state: 'failed',
        message: reason === 'OOMKilled' ? `It ran out of memory.\n${message}` : detail,
      };
    }
    if (name === LOOKUP_CONTAINER && exitCode !== 0) return { state: 'interrupted', message: detail, at };
  }
  return undefined;
}

function activityOf(pod: Pod): Progress {
  const containers = containersOf(pod);
  const running = containers.find(({ state }) => state?.running)?.name;
  if (running) return { state: running === LOOKUP_CONTAINER ? 'looking' : 'building' };
  const unscheduled = pod.status?.conditions?.find(
    ({ type, status }) => type === 'PodScheduled' && status === 'False',
  );
  const cause =
    unscheduled?.message ?? containers.find(({ state }) => state?.waiting?.message)?.state?.waiting?.message;
  return { state: 'starting', cause };
}

/** How far a build Job has come. It has more than one pod only after a disruption. */
export function buildProgress(job: Job, pods: readonly Pod[]): Progress {
  const ends = pods.flatMap((pod) => endOf(pod) ?? []);
  const end = ends.find(({ state }) => state === 'done') ?? ends[0];
  if (end) return end;

  const finish = jobCondition(job, 'FailureTarget', 'Failed', 'Complete');
  if (finish?.reason === 'DeadlineExceeded') {
    return { state: 'failed', message: `It took longer than ${job.spec?.activeDeadlineSeconds} seconds.` };
  }
  // The kubelet ends a pod that fills the disk, and would do so again.
  const overLimit = pods.find((pod) => pod.status?.reason === 'Evicted' && !isDisrupted(pod));
  if (overLimit) return { state: 'failed', message: overLimit.status?.message ?? 'Its pod was evicted.' };
  if (finish) {
    return {
      state: 'interrupted',
      message: 'its pod is gone',
      at: Date.parse(finish.lastTransitionTime ?? ''),
    };
  }
  const live = pods.find((pod) => !pod.metadata.deletionTimestamp && !isDisrupted(pod));
  return live ? activityOf(live) : { state: 'starting' };
}
