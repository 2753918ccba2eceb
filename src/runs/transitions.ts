// Every change to a run's status, as pure functions.
import type { RunReason } from '../api/reasons.ts';
import type { RunConfig } from '../api/run-config.ts';
import {
  MAX_RECORDED_ATTEMPTS,
  openAttempt,
  type AttemptRecord,
  type FinalPhase,
  type RunStatus,
} from '../api/run-status.ts';
import { abbreviate } from '../lib/text.ts';
import { timestamp } from '../lib/time.ts';
import type { Ended, Failure, Observation } from './executor.ts';
import { planAttempt } from './plan.ts';
import { afterFailure } from './retry.ts';

const MAX_MESSAGE_LENGTH = 8192;
const MAX_ATTEMPT_MESSAGE_LENGTH = 512;

export interface Ending {
  phase: FinalPhase;
  reason: RunReason;
  message: string;
}

export function waiting(
  status: RunStatus,
  reason: RunReason,
  message: string,
  phase = status.phase,
): RunStatus {
  return { ...status, phase, reason, message: abbreviate(message, MAX_MESSAGE_LENGTH) || undefined };
}

export function resolved(status: RunStatus, config: RunConfig, now: number): RunStatus {
  const startTime = timestamp(now);
  return {
    ...status,
    resolved: config,
    startTime,
    shortName: config.shortName,
    clocks: { queuedSince: startTime },
  };
}

export function requeued(status: RunStatus, now: number): RunStatus {
  return waiting({ ...status, clocks: { queuedSince: timestamp(now) } }, 'Scheduling', '');
}

/** Records the next attempt. Nothing may start it until this is stored. */
export function attemptRecorded(
  status: RunStatus,
  config: RunConfig,
  executor: string,
  now: number,
): RunStatus {
  const number = (status.counters?.attempts ?? 0) + 1;
  const { interruptible, resources } = planAttempt(config, status.counters);
  const raised = config.onOutOfMemory && status.counters?.outOfMemoryKills;
  const record: AttemptRecord = {
    number,
    executor,
    creationTime: timestamp(now),
    interruptible: config.interruptible ? interruptible : undefined,
    memory: raised ? String(resources?.limits?.memory ?? resources?.memory) : undefined,
  };
  return {
    ...status,
    counters: { ...status.counters, attempts: number },
    attempts: [...(status.attempts ?? []), record].slice(-MAX_RECORDED_ATTEMPTS),
  };
}

/** Changes the open attempt, if there is one. An undefined value never erases what is known. */
function amendAttempt(status: RunStatus, change: Partial<AttemptRecord>): RunStatus {
  const record = openAttempt(status);
  if (!record) return status;
  const known = Object.entries(change).filter(([, value]) => value !== undefined);
  return { ...status, attempts: status.attempts?.with(-1, { ...record, ...Object.fromEntries(known) }) };
}

/** A node's clock may be wrong, so its times are kept between the attempt's last event and now. */
function plausible(status: RunStatus, instant: number, now: number): string {
  const record = openAttempt(status);
  const notBefore = record ? Date.parse(record.startTime ?? record.creationTime) : 0;
  return timestamp(Math.max(notBefore, Math.min(instant, now)));
}

/** Takes in all of an observation but its outcome. */
export function observed(before: RunStatus, observation: Observation, now: number): RunStatus {
  const status = {
    ...amendAttempt(before, observation.placement ?? {}),
    map: observation.progress ?? before.map,
  };
  const startTime = openAttempt(status)?.startTime;
  if (observation.state === 'pending') {
    // An attempt that has run never waits again: `timeout` goes on counting.
    if (startTime) return waiting(status, observation.reason, observation.message);
    const { queuedSince, unschedulableSince = timestamp(now), stuckSince } = status.clocks ?? {};
    const clocks = {
      queuedSince,
      unschedulableSince: observation.reason === 'Unschedulable' ? unschedulableSince : undefined,
      // Kept between the kubelet's tries, when the pod briefly looks healthy.
      stuckSince: stuckSince ?? (observation.stuck ? timestamp(now) : undefined),
    };
    return waiting({ ...status, clocks }, observation.reason, observation.message, observation.phase);
  }
  const since = observation.state === 'running' ? (observation.since ?? now) : observation.since;
  const started =
    since === undefined || startTime
      ? status
      : amendAttempt(status, { startTime: plausible(status, since, now) });
  if (observation.state === 'ended') return started;
  return waiting({ ...started, clocks: undefined }, 'Running', '', 'Running');
}

/** Ends the run, and with it the open attempt. */
export function finished(status: RunStatus, { phase, reason, message }: Ending, now: number): RunStatus {
  const completionTime = timestamp(now);
  const closed = amendAttempt(status, { completionTime, reason });
  const map = status.map && { ...status.map, running: 0 };
  return { ...waiting(closed, reason, message, phase), completionTime, map, clocks: undefined };
}

export function attemptSucceeded(status: RunStatus, { outcome, at }: Ended, now: number): RunStatus {
  const completionTime = plausible(status, at ?? now, now);
  const closed = amendAttempt(status, { completionTime, reason: 'Completed', exitCode: outcome.exitCode });
  return finished(closed, { phase: 'Succeeded', reason: 'Completed', message: '' }, now);
}

/** Ends the open attempt. The run then backs off for a retry, or ends too. */
export function attemptFailed(
  status: RunStatus,
  failure: Failure & { at?: number },
  { config, maxSystemRetries }: { config: RunConfig; maxSystemRetries: number },
  now: number,
): RunStatus {
  const { counters, ...verdict } = afterFailure(config, status.counters ?? {}, failure, maxSystemRetries);
  const budget = failure.kind === 'system' ? 'system' : 'user';
  const closed = amendAttempt(
    { ...status, counters },
    {
      completionTime: plausible(status, failure.at ?? now, now),
      reason: failure.reason,
      message: abbreviate(failure.message, MAX_ATTEMPT_MESSAGE_LENGTH),
      exitCode: failure.exitCode,
      failure: failure.reason === 'GpuFallback' ? undefined : budget,
    },
  );
  if (verdict.next === 'end') return { ...finished(closed, verdict, now), errorType: failure.errorType };
  const queuedSince = timestamp(now + verdict.delayMs);
  const message = `Attempt ${counters.attempts} ended with ${failure.reason}. The next may start at ${queuedSince}.`;
  return waiting({ ...closed, clocks: { queuedSince } }, 'BackingOff', message, 'Queued');
}
