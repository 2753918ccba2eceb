// Decides what becomes of an attempt's pod. It goes by the run's recorded status alone, so it survives any crash.
import { Label, OUTCOME_FINALIZER } from '../api/labels.ts';
import type { RunReason } from '../api/reasons.ts';
import { isFinished, type TaskRun } from '../api/run.ts';
import type { Pod } from '../kube/resource.ts';
import { earliest } from '../lib/time.ts';
import { owningRun } from './attempt-pod.ts';
import { failedInitContainer } from './endings.ts';
import type { PodOptions } from './options.ts';
import { hasStopped, primaryStatus } from './pod.ts';

export type Retention = Pick<PodOptions, 'succeededPodRetention' | 'failedPodRetention'>;

export interface Cleanup {
  /** Remove our finalizer. */
  release?: boolean;
  /** End its containers, and keep the pod for its log. */
  stop?: boolean;
  delete?: boolean;
  wakeAt?: number;
}

/** An agent reports these before it exits. It is given time to, so that the pod does not show as killed. */
const OWN_ENDINGS = new Set<RunReason | undefined>([
  ...(['Completed', 'Error', 'Exception', 'NonRecoverable', 'OOMKilled', 'StartError'] as const),
  ...(['InvalidOutputs', 'OutputsTooLarge'] as const),
]);
const EXIT_ALLOWANCE_MS = 10_000;

interface End {
  at: number;
  reason?: RunReason;
  started: boolean;
}

function recordedEnd(pod: Pod, run: TaskRun): End | undefined {
  const number = Number(pod.metadata.labels?.[Label.attempt]);
  const attempts = run.status?.attempts ?? [];
  const record = attempts.find((attempt) => attempt.pod === pod.metadata.name || attempt.number === number);
  if (record?.completionTime) {
    return {
      at: Date.parse(record.completionTime),
      reason: record.reason,
      started: Boolean(record.startTime),
    };
  }
  // Only the last records are kept. An attempt that has none ended before any later one was recorded.
  const successor = attempts.find((attempt) => attempt.number > number);
  const at = successor?.creationTime ?? (isFinished(run) ? run.status?.completionTime : undefined);
  return at === undefined ? undefined : { at: Date.parse(at), started: false };
}

function hasLog(pod: Pod): boolean {
  const { running, terminated } = primaryStatus(pod)?.state ?? {};
  const initializing = pod.status?.initContainerStatuses?.some(({ state }) => state?.running);
  return Boolean(running ?? terminated ?? failedInitContainer(pod) ?? initializing);
}

/** `run` is the pod's owner, or undefined if that is known to be gone. */
export function decideCleanup(
  pod: Pod,
  run: TaskRun | undefined,
  retention: Retention,
  now: number,
): Cleanup {
  const release = pod.metadata.finalizers?.includes(OUTCOME_FINALIZER) ?? false;
  const deleting = pod.metadata.deletionTimestamp !== undefined;
  // The garbage collector deletes the pods of a deleted run, or spares them if it was asked to orphan them.
  if (!owningRun(pod) || !run) return { release };
  const end = recordedEnd(pod, run);
  if (!end) return {};
  if (deleting) return { release };

  const keptFor = end.reason === 'Completed' ? retention.succeededPodRetention : retention.failedPodRetention;
  const expiry = end.at + keptFor;
  if (now >= expiry) return { release, delete: true };
  if (hasStopped(pod)) return { release, wakeAt: expiry };
  const exitBy = end.at + EXIT_ALLOWANCE_MS;
  if (OWN_ENDINGS.has(end.reason) && !primaryStatus(pod)?.state?.terminated && now < exitBy) {
    return { release, wakeAt: earliest(exitBy, expiry) };
  }
  if (!end.started && !hasLog(pod)) return { release, delete: true };
  return { release, stop: pod.spec?.activeDeadlineSeconds !== 1, wakeAt: expiry };
}
