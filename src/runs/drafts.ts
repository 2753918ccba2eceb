import { isFinalPhase, openAttempt, type RunStatus } from '../api/run-status.ts';
import type { TaskRun } from '../api/run.ts';
import { sameJson } from '../lib/json.ts';

const PATIENCE_MS = 200;
const PROGRESS_PATIENCE_MS = 1000;
const POOL_PATIENCE_MS = 2000;

/** Whether something rests on the change: an attempt begins or ends, the run ends, or a client gets its token. */
function isCommitment(before: RunStatus | undefined, after: RunStatus): boolean {
  return (
    isFinalPhase(after.phase) ||
    before?.stored?.token !== after.stored?.token ||
    before?.counters?.attempts !== after.counters?.attempts ||
    openAttempt(before)?.number !== openAttempt(after)?.number
  );
}

function patience({ reason, map }: RunStatus): number {
  if (reason === 'PoolBusy' || reason === 'PoolStarting') return POOL_PATIENCE_MS;
  return map ? PROGRESS_PATIENCE_MS : PATIENCE_MS;
}

/**
 * Holds back for a moment the changes that only describe a run, such as what it waits for. A quick run then
 * costs two writes. A draft that is lost in a crash is worked out again from the world.
 */
export class Drafts {
  readonly #byUid = new Map<string, { status: RunStatus; since: number }>();

  latest(run: TaskRun): RunStatus {
    return (
      this.#byUid.get(run.metadata.uid)?.status ??
      run.status ?? { phase: 'Queued', arrival: run.metadata.resourceVersion }
    );
  }

  /** When `status` is to be written: never if it is the stored one, at or before `now` if it is due. */
  dueAt(run: TaskRun, status: RunStatus, now: number): number | undefined {
    const since = this.#byUid.get(run.metadata.uid)?.since ?? now;
    this.discard(run);
    if (isCommitment(run.status, status)) return now;
    if (sameJson(run.status, status)) return undefined;
    // Kept until it is written, so that a failed write does not restart its clocks.
    this.#byUid.set(run.metadata.uid, { status, since });
    return since + patience(status);
  }

  discard(run: TaskRun): void {
    this.#byUid.delete(run.metadata.uid);
  }
}
