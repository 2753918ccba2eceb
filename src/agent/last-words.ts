// A one-off pod also leaves its result in its termination message. That is how the operator learns it
// when the pod finished and was deleted while the operator was away.
import type { Result } from './protocol.ts';

export const LAST_WORDS_PREFIX = 'taskyard:';

/** The kubelet keeps 4 KiB a container and 12 KiB a pod, shared equally. */
const MAX_BYTES = 2048;

/** Outputs are whole or absent; a failure is cut to fit. */
export function lastWords(result: Result): string {
  const text = (value: Result): string => LAST_WORDS_PREFIX + JSON.stringify(value);
  const fits = (value: string): boolean => Buffer.byteLength(value) <= MAX_BYTES;
  if (fits(text(result))) return text(result);
  if ('outputs' in result) return '';
  const message = result.failure.message.slice(0, 256).toWellFormed();
  return text({ ...result, failure: { ...result.failure, message, log: undefined } });
}
