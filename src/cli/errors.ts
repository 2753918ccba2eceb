import { ApiError } from '../kube/errors.ts';
import { errorMessage } from '../lib/text.ts';

export const ExitCode = {
  ok: 0,
  /** The answer is no: a run failed, or a check found a problem. */
  failed: 1,
  /** The command could not do its work. */
  error: 2,
  timedOut: 3,
  aborted: 4,
  interrupted: 130,
  brokenPipe: 141,
} as const;

/** A mistake that the user can put right. */
export class CommandError extends Error {
  readonly advice: string | undefined;

  constructor(message: string, advice?: string) {
    super(message);
    this.name = 'CommandError';
    this.advice = advice;
  }
}

const UNREACHABLE = /^(ECONN|ENOTFOUND|EAI_AGAIN|E(HOST|NET)UNREACH|ETIMEDOUT)/;
const UNTRUSTED = /CERT|UNABLE_TO_VERIFY/;

const API_ADVICE: Record<number, string> = {
  401: 'The cluster does not accept your credentials. Log in again, or choose another --context.',
  403: '`taskyard doctor` lists what you may do; docs/cli.md has the rights that each command needs.',
};

/** What went wrong and what to do, in words for a person. */
export function explainError(error: unknown): { message: string; advice?: string } {
  const message = errorMessage(error);
  if (error instanceof CommandError) return { message, advice: error.advice };
  if (error instanceof ApiError) {
    if (error.code === 404 && /page not found|could not find the requested resource/.test(message)) {
      return { message: 'Taskyard is not installed in this cluster.', advice: 'Run `taskyard doctor`.' };
    }
    return { message, advice: API_ADVICE[error.code] };
  }
  const code = (error as NodeJS.ErrnoException | undefined)?.code;
  if (typeof code === 'string' && (UNREACHABLE.test(code) || UNTRUSTED.test(code))) {
    return {
      message: `Cannot reach the cluster: ${message || code}`,
      advice: 'Check KUBECONFIG and --context. `taskyard run --local` needs no cluster.',
    };
  }
  return { message };
}
