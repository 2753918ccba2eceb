import { milliseconds } from '../api/duration.ts';
import { Label } from '../api/labels.ts';
import { isFinalPhase, openAttempt, type RunStatus } from '../api/run-status.ts';
import { isFinished, type TaskRun } from '../api/run.ts';
import { conditionsFor } from '../control/status.ts';
import { objectKey } from '../kube/resource.ts';
import { abbreviate } from '../lib/text.ts';
import { earliest } from '../lib/time.ts';
import { Attempts } from './attempts.ts';
import { Drafts } from './drafts.ts';
import type { Executor } from './executor.ts';
import { renderLinks } from './links.ts';
import { Pass, type PassServices } from './pass.ts';
import type { RunRepository } from './ports.ts';

export interface RunServices extends Omit<PassServices, 'attempts'> {
  runs: RunRepository;
  /** The most specific first. */
  executors: readonly Executor[];
  /** How long a finished run that the CLI created is kept, unless it has its own TTL. */
  cliRunTtlMs?: number;
}

const STOPPING_RECHECK_MS = 1000;

/** Fills in what follows from the rest of a status. */
function presented(run: TaskRun, status: RunStatus): RunStatus {
  const { phase, reason = phase, message = '' } = status;
  const [state, succeeded] = !isFinalPhase(phase)
    ? (['waiting', 'Unknown'] as const)
    : phase === 'Succeeded'
      ? (['ready', 'True'] as const)
      : (['stalled', 'False'] as const);
  const readiness = { state, reason, message: abbreviate(message, 512) };
  const conditions = conditionsFor(run, readiness, Date.now(), { type: 'Succeeded', status: succeeded });
  return { ...status, ...conditions, links: renderLinks(run, status) };
}

/**
 * The run state machine. It keeps three rules, which hold across a crash at any point:
 *
 * - An attempt starts only after its record is stored, and only while the stored run still shows it open.
 * - An attempt is released only after its end is stored.
 * - Every write is conditional on the copy that it was decided from.
 */
export class RunReconciler {
  readonly #services: RunServices & PassServices;
  readonly #drafts = new Drafts();
  /** By run UID, the last attempt whose queue slot was given back. */
  readonly #slotReturnedFor = new Map<string, number>();
  /** By key, deleted runs that hold their place in a queue until they have stopped. */
  readonly #deleted = new Map<string, TaskRun[]>();

  constructor(services: RunServices) {
    this.#services = {
      ...services,
      attempts: new Attempts(services.executors, services.admission, services.data),
    };
  }

  /** Rebuilds what an earlier operator held in memory. Call it once, before the first pass. */
  resume(runs: Iterable<TaskRun>, onError: (run: TaskRun, error: unknown) => void): void {
    const live = [...runs].filter((run) => !isFinished(run) || this.#services.attempts.isActive(run));
    const startOf = (run: TaskRun): string => run.status?.startTime ?? '';
    live.sort((a, b) => Number(startOf(a) > startOf(b)) - Number(startOf(a) < startOf(b)));
    for (const run of live) {
      try {
        this.#resume(run);
      } catch (error) {
        // One run must not keep the operator from starting. Its first pass meets the same cause.
        onError(run, error);
      }
    }
  }

  /** Tells of a deletion. A pass over the run's key must follow. */
  deleted(run: TaskRun): void {
    const key = objectKey(run.metadata);
    this.#deleted.set(key, [...(this.#deleted.get(key) ?? []), run]);
  }

  /** Returns when to come back. */
  async reconcile(key: string): Promise<number | undefined> {
    const recheckDeleted = this.#cleanUpDeleted(key);
    const run = this.#services.runs.get(key);
    if (!run) return recheckDeleted;
    await this.#services.attempts.release(run);
    return earliest(recheckDeleted, await (isFinished(run) ? this.#retire(run) : this.#advance(run, false)));
  }

  async #advance(run: TaskRun, justWritten: boolean): Promise<number | undefined> {
    const { runs } = this.#services;
    this.#returnSlot(run);
    const isCurrent = async (): Promise<boolean> => justWritten || runs.isCurrent(run);
    const pass = new Pass(run, this.#drafts.latest(run), this.#services, isCurrent);
    await pass.advance();

    const status = presented(run, pass.status);
    const now = Date.now();
    const dueAt = this.#drafts.dueAt(run, status, now);
    if (dueAt === undefined || dueAt > now) return earliest(pass.wakeAt, dueAt);
    const saved = await runs.saveStatus(run, status);
    this.#drafts.discard(run);
    // The write proves that this copy is current, so a new attempt starts without a live read.
    const recordedAttempt =
      openAttempt(status) && status.counters?.attempts !== run.status?.counters?.attempts;
    return recordedAttempt ? this.#advance(saved, true) : pass.wakeAt;
  }

  #returnSlot(run: TaskRun): void {
    const last = run.status?.attempts?.at(-1);
    const { uid } = run.metadata;
    if (!last?.completionTime || this.#slotReturnedFor.get(uid) === last.number) return;
    if (this.#services.attempts.isActive(run)) return;
    this.#services.admission.endAttempt(run);
    this.#slotReturnedFor.set(uid, last.number);
  }

  async #retire(run: TaskRun): Promise<number | undefined> {
    const { attempts, runs } = this.#services;
    attempts.forget(run, false);
    if (attempts.isActive(run)) return this.#acknowledgeEdit(run, Date.now() + STOPPING_RECHECK_MS);
    this.#leave(run);
    const expiry = this.#expiryOf(run);
    if (expiry === undefined || expiry > Date.now()) return this.#acknowledgeEdit(run, expiry);
    if (!run.metadata.deletionTimestamp) await runs.delete(run);
    return undefined;
  }

  async #acknowledgeEdit(run: TaskRun, wakeAt: number | undefined): Promise<number | undefined> {
    if (run.status && run.status.observedGeneration !== run.metadata.generation) {
      await this.#services.runs.saveStatus(run, presented(run, run.status));
    }
    return wakeAt;
  }

  /** A run that somebody applied has none by default: Argo CD would create it, and run it, again. */
  #expiryOf({ metadata, spec, status }: TaskRun): number | undefined {
    const fromCli = metadata.labels?.[Label.createdBy] === 'cli';
    const fallback = fromCli ? this.#services.cliRunTtlMs : undefined;
    const ttl = spec.ttlAfterFinished === undefined ? fallback : milliseconds(spec.ttlAfterFinished);
    return ttl === undefined || !status?.completionTime ? undefined : Date.parse(status.completionTime) + ttl;
  }

  #cleanUpDeleted(key: string): number | undefined {
    const { attempts } = this.#services;
    const stopping: TaskRun[] = [];
    for (const run of this.#deleted.get(key) ?? []) {
      attempts.forget(run, true);
      if (attempts.isActive(run)) stopping.push(run);
      else this.#leave(run);
    }
    if (stopping.length > 0) this.#deleted.set(key, stopping);
    else this.#deleted.delete(key);
    return stopping.length > 0 ? Date.now() + STOPPING_RECHECK_MS : undefined;
  }

  #leave(run: TaskRun): void {
    this.#services.admission.leave(run);
    this.#services.cache.leave(run);
    this.#drafts.discard(run);
    this.#slotReturnedFor.delete(run.metadata.uid);
  }

  #resume(run: TaskRun): void {
    const { admission, attempts, cache } = this.#services;
    const { status } = run;
    if (!status?.resolved) return;
    const open = openAttempt(status);
    const idle = status.attempts ? 'between-attempts' : 'waiting';
    admission.resume(run, status.resolved, open || attempts.isActive(run) ? 'in-attempt' : idle);
    const leftQueue = status.attempts !== undefined || status.phase !== 'Queued';
    if (status.cacheKey && leftQueue && !isFinished(run)) cache.resume(run);
    if (!open) return;
    const { attempt, executor } = attempts.current(run, status, status.resolved);
    executor.resume?.(attempt);
  }
}
