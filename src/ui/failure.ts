import { InvalidRun } from '../client/runs.ts';
import { ApiError } from '../kube/errors.ts';
import { errorMessage } from '../lib/text.ts';
import type { Failure } from './protocol.ts';

export class Refusal extends Error {
  readonly code: number;

  constructor(code: number, message: string) {
    super(message);
    this.code = code;
  }
}

const EXPIRED = 'The cluster does not accept your credentials. Log in again, and restart `taskyard ui`.';

export function failureOf(error: unknown): Failure & { code: number } {
  const message = errorMessage(error);
  if (error instanceof Refusal) return { code: error.code, message };
  if (error instanceof InvalidRun) return { code: 422, message, problems: error.problems };
  if (!(error instanceof ApiError)) return { code: 502, message: message || 'The cluster does not answer.' };
  // 401 is kept for a wrong secret.
  return error.code === 401 ? { code: 403, message: EXPIRED } : { code: error.code, message };
}
