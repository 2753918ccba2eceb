// Requests come through the API server's service proxy, which does not say who sent them. So each carries a
// secret that only someone with the right in question can have.
import type { TaskRun } from '../api/run.ts';
import { announcedHash, sha256Of } from './inputs.ts';
import { CACHE_PROOF_LIFETIME_SECONDS, CACHE_PROOF_TASK } from './protocol.ts';
import { sameSecret } from './token.ts';

/** Whoever may read a run can see its token. */
export function provesReader(run: TaskRun, secret: string): boolean {
  return sameSecret(secret, run.status?.stored?.token);
}

/**
 * Whoever may create runs can already read and replace cache entries, by running their tasks. The proof is a
 * recent run that announces the secret's hash. Its readers see the hash, and cannot get the secret from it.
 */
export function provesCreator(run: TaskRun, secret: string, now: number): boolean {
  const age = now - Date.parse(run.metadata.creationTimestamp);
  return (
    sameSecret(sha256Of(secret), announcedHash(run)) &&
    run.spec.task === CACHE_PROOF_TASK &&
    age <= CACHE_PROOF_LIFETIME_SECONDS * 1000
  );
}
