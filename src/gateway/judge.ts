// Weighs what a one-off pod's agent said against what the pod's status shows.
import { LAST_WORDS_PREFIX } from '../agent/last-words.ts';
import type { Result } from '../agent/protocol.ts';
import type { Pod } from '../kube/resource.ts';
import { parseJson } from '../lib/json.ts';
import { primaryStatus } from '../pods/pod.ts';
import type { Ended, Observation } from '../runs/executor.ts';
import { resultSchema } from './messages.ts';
import { endedBy } from './outcome.ts';

/** The result in the pod's termination message. */
export function lastWordsOf(pod: Pod, attemptId: string): Result | undefined {
  const message = primaryStatus(pod)?.state?.terminated?.message;
  if (!message?.startsWith(LAST_WORDS_PREFIX)) return undefined;
  try {
    const result = resultSchema.parse(parseJson(message.slice(LAST_WORDS_PREFIX.length)));
    return result.id === attemptId ? result : undefined;
  } catch {
    return undefined;
  }
}

/** The agent knows that it was told to stop, but only the pod's status knows why. */
export function wasInterrupted(result: Result): boolean {
  return (
    'failure' in result && (result.failure.reason === 'Terminated' || result.failure.reason === 'NotStarted')
  );
}

/** How the attempt ended, or undefined if that is not known yet. */
export function judge(seen: Observation, result: Result | undefined): Ended | undefined {
  const shown = seen.state === 'ended' ? seen.outcome : undefined;
  if (result && !wasInterrupted(result)) {
    const missedKill = shown?.kind === 'user' && shown.reason === 'OOMKilled' && 'outputs' in result;
    return { ...endedBy(result), placement: seen.placement, ...(missedKill && { outcome: shown }) };
  }
  if (seen.state !== 'ended') return undefined;
  if (seen.outcome.kind === 'success') {
    const message = 'The pod stopped before its agent could deliver the result.';
    return { ...seen, outcome: { kind: 'system', reason: 'WorkerLost', message } };
  }
  if (!result) return seen;
  // With no disruption to explain it, the signal came from a failed probe or from the task itself.
  const told = endedBy(result).outcome;
  const unexplained = seen.outcome.reason === 'Error' && told.kind !== 'success';
  return {
    ...seen,
    reported: result.report,
    ...(unexplained && { outcome: { ...seen.outcome, message: told.message } }),
  };
}
