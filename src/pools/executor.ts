import type { RunReason } from '../api/reasons.ts';
import { isPooled, type RunConfig } from '../api/run-config.ts';
import type { TaskRun } from '../api/run.ts';
import { isOverdue } from '../gateway/executor.ts';
import type { Gateway } from '../gateway/gateway.ts';
import { jobOf } from '../gateway/job.ts';
import type {
  Attempt,
  AttemptRef,
  Ended,
  Executor,
  Observation,
  Pending,
  Reserved,
  WakeRun,
} from '../runs/executor.ts';
import { WORKER_GONE } from './claim.ts';
import type { PoolRegistry } from './pools.ts';
import { Seat } from './seat.ts';

/** An attempt that the operator ended may run on. Any other ended by its own result, or with its worker. */
const IMPOSED: (RunReason | undefined)[] = ['Timeout', 'DeadlineExceeded', 'Aborted'];
const RESULT_ALLOWANCE_MS = 5000;

/** Runs attempts on warm workers. It makes no API call: the run's two writes are the state machine's. */
export class PoolExecutor implements Executor {
  readonly name = 'pool';
  readonly #pools: PoolRegistry;
  readonly #gateway: Pick<Gateway, 'awaitReturn'>;
  readonly #wake: WakeRun;
  /** By run UID. A run has one at most, because its next attempt waits for the last to stop. */
  readonly #seats = new Map<string, Seat>();

  constructor(pools: PoolRegistry, gateway: Pick<Gateway, 'awaitReturn'>, wake: WakeRun) {
    this.#gateway = gateway;
    this.#pools = pools;
    this.#wake = wake;
  }

  accepts(config: RunConfig, run: TaskRun): boolean {
    return isPooled(config) && !run.spec.map;
  }

  reserve(attempt: Attempt): Reserved | Pending | Ended {
    let seat = this.#seatOf(attempt);
    // Nothing is recorded yet, so a place on a worker that has closed since can be given up for another.
    if (!seat || (!seat.waitsIn && seat.place?.worker.state !== 'open')) {
      const pool = this.#pools.poolFor(attempt);
      seat = this.#newSeat(attempt);
      seat.join(pool);
    }
    if (seat.waitsIn) return seat.waitsIn.wait;
    return { state: 'reserved', expected: { state: 'running', placement: seat.place?.worker.placement } };
  }

  async start(attempt: Attempt): Promise<Observation> {
    const job = jobOf(attempt.run, attempt.config, await attempt.inputs());
    const place = this.#recordedSeat(attempt)?.place;
    place?.worker.start(job, [place.claim]);
    return place?.claim.end ?? (place ? { state: 'running' } : WORKER_GONE);
  }

  async observe(attempt: Attempt): Promise<Observation | 'absent'> {
    const seat = this.#recordedSeat(attempt);
    if (!seat?.place) return WORKER_GONE;
    const { worker, claim } = seat.place;
    if (!claim.end && isOverdue(attempt, Date.now())) {
      // A task that ended in time while the operator was away must not time out before its worker can say so.
      await this.#gateway.awaitReturn(worker.uid);
      if (!claim.end && worker.hasFinished(claim)) await seat.nextChange(RESULT_ALLOWANCE_MS);
    }
    if (claim.end) return claim.end;
    if (claim.state === 'reserved') return 'absent';
    const message = worker.storeProblemOf(claim);
    if (message) return { state: 'pending', phase: 'Initializing', reason: 'StoreUnavailable', message };
    return { state: 'running' };
  }

  resume(attempt: Attempt): void {
    this.#recordedSeat(attempt);
  }

  isActive(attempt: AttemptRef): boolean {
    const { record, run } = attempt;
    // After a restart, only the worker knows whether such an attempt has stopped.
    const unknown = !this.#seats.has(run.metadata.uid) && IMPOSED.includes(record?.reason);
    if (unknown && this.#pools.worker(record?.uid)?.mayRun(attempt.id))
      this.#recordedSeat(attempt)?.release();
    return this.#seatOf(attempt)?.active === true;
  }

  release(attempt: AttemptRef): void {
    if (this.#seatOf(attempt)) this.forget(attempt.run);
  }

  forget({ metadata }: TaskRun): void {
    const seat = this.#seats.get(metadata.uid);
    seat?.release();
    if (!seat?.active) this.#seats.delete(metadata.uid);
  }

  #seatOf({ id, run }: AttemptRef): Seat | undefined {
    const seat = this.#seats.get(run.metadata.uid);
    return seat?.id === id ? seat : undefined;
  }

  #newSeat(attempt: AttemptRef): Seat {
    const seat = new Seat(attempt, this.#wake);
    this.#seats.get(seat.run.uid)?.release();
    this.#seats.set(seat.run.uid, seat);
    return seat;
  }

  /** The record decides: after a write whose answer was lost, it may name another worker than the reservation. */
  #recordedSeat(attempt: AttemptRef): Seat | undefined {
    const known = this.#seatOf(attempt);
    if (known?.place && known.place.worker.uid === attempt.record?.uid) return known;
    const worker = this.#pools.worker(attempt.record?.uid);
    if (!worker) return undefined;
    const seat = this.#newSeat(attempt);
    seat.resume(worker);
    return seat;
  }
}
