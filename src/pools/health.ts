// Why a pool's work waits, in words for its runs and its environment.
import { formatDuration } from '../api/duration.ts';
import type { Ended, Failure, Observation, Pending } from '../runs/executor.ts';

/** An agent dials within a second of its start, and of the operator's. */
export const GATEWAY_PATIENCE_MS = 30_000;

function waiting(reason: Pending['reason'], message: string, stuck?: boolean): Pending {
  return { state: 'pending', phase: 'WaitingForResources', reason, message, stuck };
}

// Their messages never change, because a change costs a write for each waiting run.
export const STARTING = waiting('PoolStarting', 'Waiting for a worker of the pool to start.');
const BUSY = waiting('PoolBusy', 'Waiting for a free slot in the pool.');

export function isTrouble(wait: Pending | Ended): boolean {
  return wait !== STARTING && wait !== BUSY;
}

export function describeWait(hasOpenWorker: boolean, trouble: Pending | Ended | undefined): Pending | Ended {
  return hasOpenWorker ? BUSY : (trouble ?? STARTING);
}

/** What keeps the pod of a worker that is not connected from taking work, if anything but time does. */
export function troubleOf(seen: Observation | undefined, silentMs: number): Pending | undefined {
  if (seen?.state === 'pending' && seen.reason !== 'Starting' && seen.reason !== 'Scheduling') {
    const { phase, reason, stuck, message } = seen;
    return { state: 'pending', phase, reason, stuck, message: `A worker cannot start: ${message}` };
  }
  if (seen?.state !== 'running' || silentMs < GATEWAY_PATIENCE_MS) return undefined;
  const message =
    `A worker is running, but has not reached the operator for ${formatDuration(GATEWAY_PATIENCE_MS)}. ` +
    "Read its log, and check that no NetworkPolicy keeps it from the operator's gateway.";
  return waiting('PoolStarting', message, true);
}

/** A worker ended before it was of use. Another is tried, so only a permanent cause ends the waiting runs. */
export function failedStart(cause: Failure): Pending | Ended {
  if (cause.kind === 'permanent') return { state: 'ended', outcome: cause };
  const message = `A worker failed to start, and another will be tried. ${cause.reason}: ${cause.message}`;
  return waiting('PoolStarting', message, cause.kind === 'user');
}

/** An old refusal fails no new run: whatever caused it may have been corrected. */
export function asWait(trouble: Pending | Ended): Pending {
  if (trouble.state === 'pending') return trouble;
  return waiting('PoolStarting', trouble.outcome.kind === 'success' ? '' : trouble.outcome.message);
}
