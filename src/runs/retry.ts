import { milliseconds } from '../api/duration.ts';
import type { RunReason } from '../api/reasons.ts';
import type { RunConfig } from '../api/run-config.ts';
import type { Counters } from '../api/run-status.ts';
import type { Failure } from './executor.ts';
import { planAttempt } from './plan.ts';

export type AfterFailure = { counters: Counters } & (
  | { next: 'retry'; delayMs: number }
  | { next: 'end'; phase: 'Failed' | 'TimedOut'; reason: RunReason; message: string }
);

const TIME_BOUNDS: RunReason[] = ['Timeout', 'MaxQueuedTimeExceeded'];
// With a factor and no cap, the wait would overflow a date.
const LONGEST_BACKOFF_MS = 365 * 86_400_000;

/** The wait before retry `n`, from 0. */
export function retryDelay({ backoff }: Pick<RunConfig, 'backoff'>, n: number): number {
  const base = backoff ? milliseconds(backoff.base) : 0;
  if (!backoff || base === 0) return 0;
  const cap = backoff.cap === undefined ? LONGEST_BACKOFF_MS : milliseconds(backoff.cap);
  return Math.round(Math.min(base * (backoff.factor ?? 1) ** n, cap));
}

/** The first system retry is immediate. A run of them, as from a node that rejects every pod, slows down. */
function systemRetryDelay(failures: number): number {
  return failures === 1 ? 0 : Math.min(500 * 2 ** (failures - 2), 30_000);
}

function plusOne(counters: Counters, ...names: (keyof Counters | false)[]): Counters {
  const raised = { ...counters };
  for (const name of names) if (name) raised[name] = (raised[name] ?? 0) + 1;
  return raised;
}

/** Which budget a failure spends, and whether another attempt follows. */
export function afterFailure(
  config: RunConfig,
  before: Counters,
  failure: Failure,
  maxSystemRetries: number,
): AfterFailure {
  const { kind, reason, message, exitCode } = failure;
  if (reason === 'GpuFallback')
    return { next: 'retry', delayMs: 0, counters: plusOne(before, 'gpuFallbacks') };

  if (kind === 'system') {
    const onSpot = planAttempt(config, before).interruptible === true;
    const counters = plusOne(before, 'systemFailures', onSpot && 'preemptions');
    const failures = counters.systemFailures ?? 0;
    if (failures <= maxSystemRetries) return { next: 'retry', delayMs: systemRetryDelay(failures), counters };
    const summary = `Gave up after ${failures} system failures. The last was ${reason}: ${message}`;
    return { next: 'end', phase: 'Failed', reason: 'SystemRetriesExhausted', message: summary, counters };
  }

  const spent = before.userFailures ?? 0;
  const counters = plusOne(before, 'userFailures', reason === 'OOMKilled' && 'outOfMemoryKills');
  const final =
    kind === 'permanent' || (exitCode !== undefined && config.nonRetryableExitCodes?.includes(exitCode));
  if (!final && spent < (config.retries ?? 0))
    return { next: 'retry', delayMs: retryDelay(config, spent), counters };
  return {
    next: 'end',
    phase: TIME_BOUNDS.includes(reason) ? 'TimedOut' : 'Failed',
    reason,
    message,
    counters,
  };
}
