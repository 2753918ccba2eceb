import type { TaskRun } from '../api/run.ts';
import { objectKey } from '../kube/resource.ts';
import { backoffDelay } from '../lib/time.ts';
import type { AttemptRef, Pending, WakeRun } from '../runs/executor.ts';

const BASE_MS = 500;
const CAP_MS = 30_000;
/** The quota controller takes a moment to notice that a pod has ended. */
const QUOTA_LAG_MS = 500;

interface Refusal {
  attemptId: string;
  runKey: string;
  count: number;
  wait: Pending & { recheckAt: number };
}

/** Spaces out the creates of attempts that were refused for now, however often their runs are reconciled. */
export class CreateBackoff {
  readonly #wake: WakeRun;
  /** By namespace, then by run UID, longest waiting first. */
  readonly #refusals = new Map<string, Map<string, Refusal>>();

  constructor(wake: WakeRun) {
    this.#wake = wake;
  }

  /** The wait that an attempt is in; undefined when it is time to create. */
  pending(attempt: AttemptRef): Pending | undefined {
    const wait = this.#refusalOf(attempt)?.wait;
    return wait && Date.now() < wait.recheckAt ? wait : undefined;
  }

  refused(attempt: AttemptRef, pending: Pending): Pending {
    const { metadata } = attempt.run;
    const count = (this.#refusalOf(attempt)?.count ?? 0) + 1;
    const wait = { ...pending, recheckAt: Date.now() + backoffDelay(count, BASE_MS, CAP_MS) };
    const inNamespace = this.#refusals.get(metadata.namespace) ?? new Map<string, Refusal>();
    inNamespace.set(metadata.uid, { attemptId: attempt.id, runKey: objectKey(metadata), count, wait });
    this.#refusals.set(metadata.namespace, inNamespace);
    return wait;
  }

  /** A pod has given its quota back, so the attempt that has waited longest for some tries early. */
  quotaFreed(namespace: string): void {
    const soon = Date.now() + QUOTA_LAG_MS;
    const next = this.#refusals
      .get(namespace)
      ?.values()
      .find(({ wait }) => wait.reason === 'QuotaExceeded' && wait.recheckAt > soon);
    if (!next) return;
    next.count = 1;
    next.wait = { ...next.wait, recheckAt: soon };
    this.#wake(next.runKey);
  }

  forget({ metadata }: TaskRun): void {
    const inNamespace = this.#refusals.get(metadata.namespace);
    inNamespace?.delete(metadata.uid);
    if (inNamespace?.size === 0) this.#refusals.delete(metadata.namespace);
  }

  #refusalOf({ id, run }: AttemptRef): Refusal | undefined {
    const refusal = this.#refusals.get(run.metadata.namespace)?.get(run.metadata.uid);
    return refusal?.attemptId === id ? refusal : undefined;
  }
}
