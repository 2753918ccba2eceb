import type { Logger } from 'pino';
import { errorMessage } from '../lib/text.ts';
import { pause, timestamp } from '../lib/time.ts';
import type { KubeClient } from './client.ts';
import { isAlreadyExists, isConflict } from './errors.ts';
import { resource, type KubeObject } from './resource.ts';

interface Lease extends KubeObject {
  spec: {
    holderIdentity?: string;
    leaseDurationSeconds?: number;
    acquireTime?: string;
    renewTime?: string;
    leaseTransitions?: number;
  };
}

export const Leases = resource<Lease>('coordination.k8s.io/v1', 'Lease', 'leases');

export interface LeaderOptions {
  namespace: string;
  name: string;
  /** Two live processes must never share one. */
  identity: string;
  leaseMs: number;
  log: Logger;
}

const POLL_MS = 400;
/** The leader stops writing after this share of its lease, which leaves the rest for writes in flight. */
const WRITABLE_SHARE = 2 / 3;

/** The API server refuses a MicroTime without exactly six decimals. */
function microTime(): string {
  return timestamp(Date.now()).replace('Z', '000Z');
}

/** Leader election on a Lease. All its clocks are local and monotonic, so clock skew does not matter. */
export class Leadership {
  readonly #client: KubeClient;
  readonly #options: LeaderOptions;
  #lease: Lease | undefined;
  #lastChangeSeen = 0;
  #writableUntil = 0;

  /** `client` must not itself be guarded by `assertLeading`. */
  constructor(client: KubeClient, options: LeaderOptions) {
    this.#client = client;
    this.#options = options;
  }

  /** It reads the clock itself: after a freeze, a write could otherwise get ahead of the timers. */
  get leading(): boolean {
    return performance.now() < this.#writableUntil;
  }

  assertLeading(): void {
    if (!this.leading) throw new Error('not the leader: the write was not sent');
  }

  /** Resolves when this process leads or the signal aborts. `onStandby` is called while another leads. */
  async acquire(signal: AbortSignal, onStandby: () => void): Promise<void> {
    while (!signal.aborted) {
      const reached = await this.#tryToHold();
      if (this.leading) return;
      if (reached) onStandby();
      await pause(reached ? POLL_MS : 5 * POLL_MS, signal);
    }
  }

  /** Renews the lease. Resolves when it is lost or the signal aborts. */
  async hold(signal: AbortSignal): Promise<void> {
    for (;;) {
      await pause(this.#options.leaseMs / 7.5, signal);
      // A lease that lapsed is not taken up again: what is in memory may be out of date.
      if (signal.aborted || !this.leading) return;
      await this.#tryToHold();
      if (!this.leading) return;
    }
  }

  /** Stops all writing, then lets a standby take over without waiting for the lease to run out. */
  async release(): Promise<void> {
    this.#writableUntil = 0;
    try {
      const lease = await this.#client.get(Leases, this.#options, { timeoutMs: 2000 });
      if (lease?.spec.holderIdentity !== this.#options.identity) return;
      const spec = { ...lease.spec, holderIdentity: undefined };
      await this.#client.update(Leases, { ...lease, spec }, { timeoutMs: 2000 });
    } catch (error) {
      this.#options.log.warn({ error: errorMessage(error) }, 'could not release the lease');
    }
  }

  /** Returns whether the API server answered. */
  async #tryToHold(): Promise<boolean> {
    const { identity, leaseMs, log } = this.#options;
    const began = performance.now();
    try {
      const lease = await this.#client.get(Leases, this.#options, { timeoutMs: leaseMs / 4 });
      if (lease?.metadata.resourceVersion !== this.#lease?.metadata.resourceVersion) {
        this.#lastChangeSeen = performance.now();
      }
      this.#lease = lease ?? this.#lease;
      const { holderIdentity, leaseDurationSeconds = 0 } = this.#lease?.spec ?? {};
      // The holder of a Lease that somebody deleted gets its time too, in which to create it again.
      const expired = performance.now() - this.#lastChangeSeen > leaseDurationSeconds * 1000;
      if (holderIdentity && holderIdentity !== identity && !expired) {
        this.#writableUntil = 0;
        return true;
      }
      this.#lease = await this.#claim(lease);
      this.#writableUntil = began + leaseMs * WRITABLE_SHARE;
      return true;
    } catch (error) {
      if (isConflict(error) || isAlreadyExists(error)) return true;
      log.warn({ error: errorMessage(error) }, 'could not read or write the lease');
      return false;
    }
  }

  #claim(lease: Lease | undefined): Promise<Lease> {
    const { namespace, name, identity, leaseMs } = this.#options;
    const renewal = lease?.spec.holderIdentity === identity;
    const spec = {
      holderIdentity: identity,
      leaseDurationSeconds: Math.ceil(leaseMs / 1000),
      renewTime: microTime(),
      acquireTime: renewal ? lease.spec.acquireTime : microTime(),
      leaseTransitions: (lease?.spec.leaseTransitions ?? 0) + (lease && !renewal ? 1 : 0),
    };
    const options = { timeoutMs: leaseMs / 4 };
    return lease
      ? this.#client.update(Leases, { ...lease, spec }, options)
      : this.#client.create(Leases, { metadata: { namespace, name }, spec }, options);
  }
}
