import { parentOf } from '../api/run.ts';
import { identityOf } from '../gateway/job.ts';
import type { ObjectIdentity } from '../gateway/types.ts';
import { objectKey } from '../kube/resource.ts';
import { pause } from '../lib/time.ts';
import type { Attempt, AttemptRef, WakeRun } from '../runs/executor.ts';
import { isSuspect, type Claim, type Tenant } from './claim.ts';
import { rankOf, type Ticket } from './dispatcher.ts';
import type { Pool } from './pool.ts';
import type { PoolWorker } from './worker.ts';

/** One attempt of a run: first a ticket in a pool's backlog, then a claim on a worker. */
export class Seat implements Ticket, Tenant {
  readonly id: string;
  readonly run: ObjectIdentity;
  readonly rank: number;
  readonly alone: boolean;
  readonly prefetch = 0;
  waitsIn: Pool | undefined;
  place: { worker: PoolWorker; claim: Claim } | undefined;
  readonly #number: number;
  readonly #wake: WakeRun;
  #changing: AbortController | undefined;

  constructor({ id, number, run, queue, config }: AttemptRef & Partial<Attempt>, wake: WakeRun) {
    this.id = id;
    this.run = identityOf(run);
    this.rank = rankOf(queue?.priority, parentOf(run) !== undefined);
    const shares = (config?.reusable?.concurrency ?? 1) > 1;
    this.alone = shares && (run.status?.attempts ?? []).some(({ reason }) => isSuspect(reason));
    this.#number = number;
    this.#wake = wake;
  }

  join(pool: Pool): void {
    this.waitsIn = pool;
    pool.request(this, 1);
    pool.dispatch();
  }

  serve(worker: PoolWorker): void {
    this.#leaveBacklog();
    this.place = { worker, claim: worker.reserve(this, { id: this.id, number: this.#number }, this.alone) };
    this.changed();
  }

  resume(worker: PoolWorker): void {
    this.place = { worker, claim: worker.resume(this, { id: this.id, number: this.#number }, this.alone) };
  }

  release(): void {
    this.#leaveBacklog();
    this.place?.worker.release([this.place.claim]);
  }

  get active(): boolean {
    const state = this.place?.claim.state;
    return state === 'queued' || state === 'running' || state === 'waiting';
  }

  nextChange(patienceMs: number): Promise<void> {
    this.#changing = new AbortController();
    return pause(patienceMs, this.#changing.signal);
  }

  changed(): void {
    this.#changing?.abort();
    this.#wake(objectKey(this.run));
  }

  waitChanged(): void {
    this.changed();
  }

  #leaveBacklog(): void {
    this.waitsIn?.request(this, 0);
    this.waitsIn = undefined;
  }
}
