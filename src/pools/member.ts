import type { Pod } from '../kube/resource.ts';
import { earliest } from '../lib/time.ts';
import { primaryStatus } from '../pods/pod.ts';
import type { Failure, Observation, Outcome, Pending } from '../runs/executor.ts';
import { WORKER_GONE } from './claim.ts';
import { GATEWAY_PATIENCE_MS, troubleOf } from './health.ts';
import type { WorkerPods } from './worker-pods.ts';
import type { PoolWorker } from './worker.ts';

/** Results may still be on their way from a pod that has ended, and a pod deleted by force runs on for a moment. */
const LAST_WORDS_MS = 5000;
/** A worker that runs but is cut off from the gateway is replaced: soon, if it is known to hold nothing. */
const IDLE_SILENCE_MS = 60_000;
const LONGEST_SILENCE_MS = 10 * 60_000;

const CUT_OFF: Failure = {
  kind: 'system',
  reason: 'NodeLost',
  message: 'Its worker was cut off from the operator for too long, and was replaced.',
};

function asFailure(outcome: Outcome): Failure {
  return outcome.kind === 'success'
    ? { kind: 'user', reason: 'Error', message: 'its agent exited' }
    : outcome;
}

/** Ties a worker to its pod: what the pod's status means for the worker, and when the pod is deleted. */
export class Member {
  readonly worker: PoolWorker;
  readonly #pods: WorkerPods;
  #pod: Pod;
  #gone = false;
  #deleted = false;
  #cutOff = false;
  #seen: Observation | undefined;
  #readAt: number | undefined = 0;
  #runningSince: number | undefined;
  #stoppedAt: number | undefined;

  constructor(worker: PoolWorker, pod: Pod, pods: WorkerPods) {
    this.worker = worker;
    this.#pod = pod;
    this.#pods = pods;
  }

  /** Nothing is left of it. */
  get departed(): boolean {
    return this.#gone && this.worker.dead && this.worker.idleSince !== undefined;
  }

  /** Why it ended, if it was never of use and nobody asked it to. */
  get failure(): Failure | undefined {
    const { disruption, everConnected, everUsed } = this.worker;
    if (this.#deleted || everUsed || disruption?.reason === 'PodDeleted') return undefined;
    return everConnected && disruption?.kind === 'system' ? undefined : disruption;
  }

  trouble(now: number): Pending | undefined {
    if (this.worker.state !== 'starting') return undefined;
    return troubleOf(this.#seen, now - (this.#silentSince ?? now));
  }

  podChanged(pod: Pod, gone: boolean): void {
    this.#pod = pod;
    this.#gone ||= gone;
    this.#readAt = 0;
    this.worker.placement = this.#pods.runtime.placement(pod);
    if (gone || pod.metadata.deletionTimestamp) this.worker.close();
  }

  /** Reads the pod if that is due, and passes its end on to the worker. Returns when to come back. */
  async follow(): Promise<number | undefined> {
    if (this.worker.dead) return undefined;
    if (this.#readAt !== undefined && this.#readAt <= Date.now()) await this.#read();
    const now = Date.now();
    if (this.#seen?.state !== 'ended' && !this.#gone) return earliest(this.#readAt, this.#watchSilence(now));

    const outcome = this.#seen?.state === 'ended' ? this.#seen.outcome : WORKER_GONE.outcome;
    const cause = (this.worker.disruption = this.#cutOff ? CUT_OFF : asFailure(outcome));
    if (!this.#hasStopped) return this.#readAt;
    this.#stoppedAt ??= now;
    if (this.worker.connected && now < this.#stoppedAt + LAST_WORDS_MS)
      return this.#stoppedAt + LAST_WORDS_MS;
    this.worker.die(cause);
    return undefined;
  }

  /** A worker is closed first, and its pod is deleted only if it then holds nothing. */
  async deleteIfSpent(): Promise<void> {
    const spent = this.worker.state === 'closed' && this.worker.idleSince !== undefined;
    const going = this.#deleted || this.#gone || this.#pod.metadata.deletionTimestamp !== undefined;
    if (going || !(spent || this.#cutOff)) return;
    this.worker.dismiss();
    await this.#pods.delete(this.#pod);
    this.#deleted = true;
  }

  get #hasStopped(): boolean {
    const state = primaryStatus(this.#pod)?.state;
    const neverRan = this.#seen?.state === 'ended' && this.#seen.outcome.kind === 'permanent';
    return (
      this.#gone || neverRan || state?.terminated !== undefined || !this.#pods.runtime.isActive(this.#pod)
    );
  }

  get #silentSince(): number | undefined {
    const { silentSince } = this.worker;
    return silentSince && this.#runningSince && Math.max(silentSince, this.#runningSince);
  }

  async #read(): Promise<void> {
    const pod = this.#pod;
    const seen = await this.#pods.runtime.observe(pod);
    this.#seen = seen;
    if (seen.state === 'running') this.#runningSince ??= Date.now();
    if (pod === this.#pod) this.#readAt = seen.recheckAt;
  }

  #watchSilence(now: number): number | undefined {
    const since = this.#silentSince;
    if (since === undefined || this.#cutOff) return undefined;
    const knownIdle = this.worker.everConnected && this.worker.idleSince !== undefined;
    const limit = since + (knownIdle ? IDLE_SILENCE_MS : LONGEST_SILENCE_MS);
    if (now < limit) return now < since + GATEWAY_PATIENCE_MS ? since + GATEWAY_PATIENCE_MS : limit;
    this.#cutOff = true;
    this.worker.close();
    return undefined;
  }
}
