import type { Pod } from '../kube/resource.ts';
import { backoffDelay, earliest } from '../lib/time.ts';
import { classifyCreateError } from '../pods/create-errors.ts';
import type { Ended, Pending } from '../runs/executor.ts';
import { asWait, failedStart } from './health.ts';
import type { PoolIdentity } from './identity.ts';
import { Member } from './member.ts';
import { Pool } from './pool.ts';
import { decideScaling, sizingOf, type Sizing } from './sizing.ts';
import { newWorkerName, type Blueprint, type WorkerPods } from './worker-pods.ts';
import { PoolWorker } from './worker.ts';

const CREATES_AT_ONCE = 16;
const BACKOFF_BASE_MS = 1000;
const BACKOFF_CAP_MS = 30_000;
const BACKOFF_FORGOTTEN_MS = 4 * BACKOFF_CAP_MS;
/** For this long a refusal of the pod ends the runs that ask for the pool. After it they cause a new try. */
const REFUSAL_STANDS_MS = 2000;

interface Setback {
  count: number;
  at: number;
  retryAt: number;
  /** Undefined once it has been overcome. */
  cause: Pending | Ended | undefined;
  /** The pod was created, so only a worker that connects shows that it is over. */
  afterCreate: boolean;
}

/** The pods of one pool. */
export class Fleet {
  readonly identity: PoolIdentity;
  readonly pool: Pool;
  /** Undefined for a pool that was found by its pods, until a run asks for it. */
  blueprint: Blueprint | undefined;

  readonly #pods: WorkerPods;
  readonly #members = new Map<string, Member>();
  /** Those that this operator created, until one fails. Of the others it does not know how they began. */
  readonly #onTrial = new WeakSet<Member>();
  /** Names whose create failed, or succeeded unseen. Trying them again cannot give a worker too many. */
  readonly #unconfirmed = new Set<string>();
  #setback: Setback | undefined;

  constructor(identity: PoolIdentity, pods: WorkerPods, onChange: () => void) {
    this.identity = identity;
    this.#pods = pods;
    this.pool = new Pool(sizingOf(identity.reusable), onChange);
  }

  podChanged(pod: Pod, gone: boolean): PoolWorker {
    const { uid, name } = pod.metadata;
    let member = this.#members.get(uid);
    if (!member) {
      const worker = new PoolWorker(uid, this.pool.sizing.concurrency, { pod: name }, this.pool.changed);
      member = new Member(worker, pod, this.#pods);
      this.#members.set(uid, member);
      this.pool.workers.set(uid, worker);
      if (this.#unconfirmed.delete(name)) this.#onTrial.add(member);
    }
    member.podChanged(pod, gone);
    return member.worker;
  }

  workerConnected(): void {
    if (this.#setback?.afterCreate) this.#setback.cause = undefined;
  }

  /** Takes in what the pods show. Returns the workers that are gone for good, and when to come back. */
  async follow(): Promise<{ departed: PoolWorker[]; wakeAt: number | undefined }> {
    const members = [...this.#members.values()];
    const times = await Promise.all(members.map((member) => member.follow()));
    for (const member of members) {
      if (member.failure && this.#onTrial.delete(member))
        this.#noteSetback(failedStart(member.failure), true);
    }
    const departed = members.filter((member) => member.departed).map(({ worker }) => worker);
    for (const { uid } of departed) {
      this.#members.delete(uid);
      this.pool.workers.delete(uid);
    }
    return { departed, wakeAt: earliest(...times) };
  }

  /**
   * Brings the number of workers in line with the work, and returns when to come back. While maps are `resuming`,
   * a worker that has not reported may hold their items.
   */
  async scale(sizing: Sizing, resuming: boolean): Promise<number | undefined> {
    const { pool } = this;
    pool.sizing = sizing;
    const workers = [...pool.workers.values()];
    const { wantedSlots, lastWorkAt } = pool;
    const scaling = decideScaling({ sizing, workers, wantedSlots, lastWorkAt }, Date.now());
    // In the same turn as the decision, so that no work can reach a worker in between.
    for (const worker of scaling.close) if (worker.everConnected || !resuming) worker.close();
    pool.dissolved = scaling.expired && workers.length === 0;

    const [retryAt] = await Promise.all([
      this.#grow(scaling.add),
      ...this.#members.values().map((member) => member.deleteIfSpent()),
    ]).finally(() => pool.report(this.#trouble(Date.now())));
    const refusalEnds = (this.#setback?.at ?? 0) + REFUSAL_STANDS_MS;
    return earliest(scaling.wakeAt, retryAt, refusalEnds > Date.now() ? refusalEnds : undefined);
  }

  async #grow(wanted: number): Promise<number | undefined> {
    const { blueprint } = this;
    const setback = this.#setback;
    if (wanted === 0 && setback && !setback.afterCreate) setback.cause = undefined;
    if (wanted === 0 || !blueprint) return undefined;
    const askedAgain = setback?.cause?.state === 'ended' && this.pool.wantedSlots > 0;
    const retryAt = askedAgain ? setback.at + REFUSAL_STANDS_MS : (setback?.retryAt ?? 0);
    if (Date.now() < retryAt) return retryAt;

    const count = Math.min(wanted, setback?.cause ? 1 : CREATES_AT_ONCE);
    while (this.#unconfirmed.size < count) this.#unconfirmed.add(newWorkerName(this.identity));
    const names = [...this.#unconfirmed].slice(0, count);
    const [refusal] = (await Promise.all(names.map((name) => this.#create(name, blueprint)))).filter(Boolean);
    if (refusal) return this.#noteSetback(refusal, false);
    if (setback && !setback.afterCreate) setback.cause = undefined;
    return undefined;
  }

  async #create(name: string, blueprint: Blueprint): Promise<Pending | Ended | undefined> {
    try {
      await this.#pods.create(name, this.identity, blueprint);
      this.#unconfirmed.delete(name);
      return undefined;
    } catch (error) {
      return classifyCreateError(error);
    }
  }

  /** Returns when the next pod may be created. */
  #noteSetback(cause: Pending | Ended, afterCreate: boolean): number {
    const at = Date.now();
    const last = this.#setback;
    // Workers that were created together fail together, and count once.
    const step = last && at < last.retryAt ? 0 : 1;
    const count = last && at - last.at < BACKOFF_FORGOTTEN_MS ? last.count + step : 1;
    const retryAt = at + backoffDelay(count, BACKOFF_BASE_MS, BACKOFF_CAP_MS);
    this.#setback = { count, at, retryAt, cause, afterCreate };
    return retryAt;
  }

  #trouble(now: number): Pending | Ended | undefined {
    const { cause, at = 0 } = this.#setback ?? {};
    if (cause?.state === 'ended' && now < at + REFUSAL_STANDS_MS) return cause;
    for (const member of this.#members.values()) {
      const trouble = member.trouble(now);
      if (trouble) return trouble;
    }
    return cause && asWait(cause);
  }
}
