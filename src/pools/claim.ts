import type { Attempt, Result } from '../agent/protocol.ts';
import type { RunReason } from '../api/reasons.ts';
import { endedBy } from '../gateway/outcome.ts';
import type { ObjectIdentity } from '../gateway/types.ts';
import type { Ended, Failure } from '../runs/executor.ts';

/**
 * `reserved` has not reached the worker, and `queued` has but is not known to have started. Those and `running`
 * take a slot. `waiting` is a parent that has lent its slot. `ended` holds a result until it is `released`.
 */
export type ClaimState = 'reserved' | 'queued' | 'running' | 'waiting' | 'ended' | 'released';

/** One attempt's place in one worker. Only that worker changes it. */
export interface Claim {
  readonly attempt: Attempt;
  /** It has the worker to itself, because it may have killed another. */
  readonly alone: boolean;
  /** Undefined for what a worker reports and no run has asked about. */
  readonly tenant: Tenant | undefined;
  state: ClaimState;
  /** Nobody wants its result, and it has been asked to stop. */
  abandoned: boolean;
  end: ClaimEnd | undefined;
}

export interface ClaimEnd extends Ended {
  started: 'yes' | 'no' | 'perhaps';
}

/** A run, or a map, that has claims. */
export interface Tenant {
  readonly run: ObjectIdentity;
  /** The worker has moved these claims on. One that is `reserved` again never arrived, and can be sent anew. */
  changed(claims: readonly Claim[]): void;
}

export function takesSlot(state: ClaimState): boolean {
  return state === 'reserved' || state === 'queued' || state === 'running';
}

/** Whether the attempt may have killed its worker. Disruptions from outside have reasons of their own. */
export function isSuspect(reason: RunReason | undefined): boolean {
  return reason === 'WorkerLost';
}

/** `disruption` is why the worker's pod is going, if it is. The agent only knows that it got a signal. */
export function endByResult(result: Result, disruption: Failure | undefined): ClaimEnd {
  const reason = 'failure' in result ? result.failure.reason : undefined;
  const ended = endedBy(result);
  const outcome = (reason === 'Terminated' || reason === 'NotStarted') && disruption;
  return { ...ended, outcome: outcome || ended.outcome, started: reason === 'NotStarted' ? 'no' : 'yes' };
}

const LIMITS: RunReason[] = ['OOMKilled', 'DiskLimitExceeded'];

/** What a worker's end means for one of its attempts. Only one that was alone can be blamed for a limit. */
export function blame(pod: string, cause: Failure, alone: boolean): Failure {
  if (cause.kind === 'system' || (alone && LIMITS.includes(cause.reason))) return cause;
  return { kind: 'system', reason: 'WorkerLost', message: `The worker ${pod} died. ${cause.message}` };
}

/** The end of an attempt whose worker went while no operator was watching. */
export const WORKER_GONE: ClaimEnd = {
  state: 'ended',
  started: 'perhaps',
  outcome: { kind: 'system', reason: 'PodDeleted', message: 'The pod of its worker no longer exists.' },
};
