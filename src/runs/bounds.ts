// The clocks that can end an attempt or a run. They read only stored times, so they survive a restart.
import { formatDuration, milliseconds, type Duration } from '../api/duration.ts';
import type { RunConfig } from '../api/run-config.ts';
import { openAttempt, type RunStatus } from '../api/run-status.ts';
import type { TaskRun } from '../api/run.ts';
import type { Failure } from './executor.ts';
import type { Ending } from './transitions.ts';

const DEFAULT_FALLBACK_AFTER = '2m';

/** Zero switches a bound off, so that a run can lift its task's. */
export function boundMs(bound: Duration | undefined): number | undefined {
  return (bound !== undefined && milliseconds(bound)) || undefined;
}

/** When the run must end whatever its attempts do, and how. */
export function runBound(
  run: TaskRun,
  deadline: Duration | undefined,
): { at: number; ending: Ending } | undefined {
  if (run.spec.abort || run.metadata.deletionTimestamp) {
    const message = run.spec.abort ? 'The run was aborted.' : 'The run is being deleted.';
    return { at: 0, ending: { phase: 'Aborted', reason: 'Aborted', message } };
  }
  const limit = boundMs(deadline);
  if (limit === undefined) return undefined;
  const message = `The run did not finish within its deadline of ${formatDuration(limit)}.`;
  // creationTimestamp is cut to the second. The run's own start is nearer the truth, if it is in that second.
  const created = Date.parse(run.metadata.creationTimestamp);
  const began = Math.min(created + 999, Date.parse(run.status?.startTime ?? '') || Infinity);
  return { at: began + limit, ending: { phase: 'TimedOut', reason: 'DeadlineExceeded', message } };
}

export interface AttemptBound {
  at: number;
  failure: Failure;
}

function bound(since: string | undefined, limit: number | undefined, failure: Failure): AttemptBound[] {
  return since === undefined || limit === undefined ? [] : [{ at: Date.parse(since) + limit, failure }];
}

/**
 * The first bound that the current attempt will reach, recorded or not. `stuckGraceMs` is given only while the
 * attempt is stuck.
 */
export function attemptBound(
  status: RunStatus,
  config: RunConfig,
  stuckGraceMs?: number,
): AttemptBound | undefined {
  const { phase, clocks = {}, reason = 'Starting', message = reason } = status;
  const timeout = boundMs(config.timeout);
  const maxQueued =
    phase === 'Queued' || phase === 'WaitingForResources' ? boundMs(config.maxQueuedTime) : undefined;
  const { gpu, gpuFallback } = config.resources ?? {};
  const fallbackAfter = gpuFallback && milliseconds(gpuFallback.after ?? DEFAULT_FALLBACK_AFTER);
  const [first] = [
    ...bound(openAttempt(status)?.startTime, timeout, {
      kind: 'user',
      reason: 'Timeout',
      message: `The attempt ran longer than its timeout of ${formatDuration(timeout ?? 0)}.`,
    }),
    ...bound(clocks.unschedulableSince, fallbackAfter, {
      kind: 'system',
      reason: 'GpuFallback',
      message: `No node had ${gpu} free, so the run moves on to ${gpuFallback?.devices[0]}. ${message}`,
    }),
    ...bound(clocks.queuedSince, maxQueued, {
      kind: 'user',
      reason: 'MaxQueuedTimeExceeded',
      message: `The attempt waited longer than its maxQueuedTime of ${formatDuration(maxQueued ?? 0)}. ${message}`,
    }),
    ...bound(clocks.stuckSince, stuckGraceMs, { kind: 'user', reason, message }),
  ].sort((a, b) => a.at - b.at);
  return first;
}
