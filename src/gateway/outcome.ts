import type { FailureReason, Result } from '../agent/protocol.ts';
import type { RunReason } from '../api/reasons.ts';
import type { Ended, Failure, Outcome } from '../runs/executor.ts';

const MEANING: Record<FailureReason, [Failure['kind'], RunReason]> = {
  Error: ['user', 'Error'],
  Exception: ['user', 'Exception'],
  StartError: ['user', 'StartError'],
  OOMKilled: ['user', 'OOMKilled'],
  HostCrashed: ['user', 'Error'],
  TimedOut: ['user', 'Timeout'],
  NonRecoverable: ['permanent', 'NonRecoverable'],
  InvalidInputs: ['permanent', 'InvalidInputs'],
  InputsTooLarge: ['permanent', 'InputsTooLarge'],
  InvalidOutputs: ['permanent', 'InvalidOutputs'],
  OutputsTooLarge: ['permanent', 'OutputsTooLarge'],
  Terminated: ['system', 'WorkerLost'],
  Cancelled: ['system', 'WorkerLost'],
  AgentError: ['system', 'WorkerLost'],
  NotStarted: ['system', 'WorkerLost'],
};

export function outcomeOf(result: Result): Outcome {
  if ('outputs' in result) return { kind: 'success', outputs: result.outputs, exitCode: 0 };
  const { message, log, exitCode, errorType, shared } = result.failure;
  if (shared) {
    return {
      kind: 'system',
      reason: 'WorkerLost',
      message: `${message} Other attempts were running in the same worker.`,
    };
  }
  const [kind, reason] = MEANING[result.failure.reason];
  return {
    kind,
    reason,
    message: log ? `${message}\nThe end of its log:\n${log}` : message,
    exitCode,
    errorType,
  };
}

export function endedBy(result: Result): Ended {
  return {
    state: 'ended',
    outcome: outcomeOf(result),
    since: result.startedAt,
    at: result.finishedAt,
    reported: result.report,
  };
}
