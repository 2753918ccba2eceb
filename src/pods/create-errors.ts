import type { RunReason } from '../api/reasons.ts';
import { ApiError, hasCode } from '../kube/errors.ts';
import { errorMessage } from '../lib/text.ts';
import { failed, type Ended, type Pending } from '../runs/executor.ts';
import { Blocked } from '../runs/ports.ts';
import { PodError } from './pod.ts';

function waiting(reason: RunReason, message: string): Pending {
  return { state: 'pending', phase: 'WaitingForResources', reason, message };
}

const DENIAL = /admission webhook .* denied the request|ValidatingAdmissionPolicy .* denied request/;
const MISSING_REFERENCE =
  /serviceaccount "[^"]*" not found|no PriorityClass with name|RuntimeClass "[^"]*" not found/;
/** Refusals that say nothing about the object: a quota not yet counted, a dying namespace, the operator's own rights. */
const PASSING = /status unknown for quota|is being terminated|cannot create resource|not yet ready to handle/;

export function violatesRestricted(error: unknown): boolean {
  return hasCode(error, 403) && error.message.includes('violates PodSecurity "restricted');
}

/**
 * What a failure to build or create an attempt's object means: a wait, after which the create is repeated, or the
 * end of the run. AlreadyExists is for the caller to handle first.
 */
export function classifyCreateError(error: unknown): Pending | Ended {
  const message = errorMessage(error);
  if (error instanceof PodError) return failed('permanent', error.reason, message);
  if (error instanceof Blocked) return waiting(error.reason, message);
  if (!(error instanceof ApiError)) return waiting('CreateDelayed', message);
  if (error.code === 413 || /request is too large|larger than max/.test(message)) {
    return failed(
      'permanent',
      'InvalidPod',
      `the pod is too large to store; shorten its variables (${message})`,
    );
  }
  if (error.code >= 500 || error.code === 429) return waiting('CreateDelayed', message);
  if (DENIAL.test(message)) return failed('permanent', 'AdmissionDenied', message);
  if (hasCode(error, 400, 422)) return failed('permanent', 'InvalidPod', message);
  return classifyRefusal(error);
}

function classifyRefusal({ code, message }: ApiError): Pending | Ended {
  if (code !== 403 || PASSING.test(message)) return waiting('CreateDelayed', message);
  if (message.includes('exceeded quota')) return waiting('QuotaExceeded', message);
  if (MISSING_REFERENCE.test(message)) return { ...waiting('ReferenceNotFound', message), stuck: true };
  return failed('permanent', 'AdmissionDenied', message);
}
