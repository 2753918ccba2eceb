import type { PoolStatus } from '../api/environment.ts';
import type { Context } from '../control/context.ts';
import type { Gateway } from '../gateway/gateway.ts';
import type { Worker as Connection } from '../gateway/types.ts';
import { objectKey, type Pod } from '../kube/resource.ts';
import type { WorkQueue } from '../kube/work-queue.ts';
import { earliest } from '../lib/time.ts';
import type { PodRuntime } from '../pods/runtime.ts';
import { buildPodTemplate } from '../pods/template.ts';
import type { Attempt } from '../runs/executor.ts';
import { Fleet } from './fleet.ts';
import { hashOf, poolKey, poolOfPod, signatureOf, type PoolIdentity, type PoolRequest } from './identity.ts';
import type { Pool } from './pool.ts';
import { Standings, type StandingSources } from './standings.ts';
import { WorkerPods } from './worker-pods.ts';
import type { PoolWorker } from './worker.ts';

/** Dispatch never waits for this. It only spares a busy pool a sizing decision for every run. */
const SCALING_DELAY_MS = 50;
const RUN_UID_LENGTH = 36;

/** The pools as executors see them. */
export interface PoolRegistry {
  /** The pool for an attempt's pod, begun if there is none. */
  poolFor(attempt: Pick<Attempt, 'run' | 'config' | 'queue'>): Pool;
  worker(podUid: string | undefined): PoolWorker | undefined;
  /** Until the returned function is called, what workers hold for this run is left alone although nobody claims it. */
  expect(runUid: string): () => void;
}

export interface PoolServices extends StandingSources {
  runtime: PodRuntime;
  gateway: Pick<Gateway, 'agentVersion' | 'withAgent' | 'worker' | 'onWorker'>;
  /** `poolChanged` says that `statusOf` an environment may have changed. */
  environments: StandingSources['environments'] & { poolChanged(key: string): void };
}

function environmentKey({ namespace, environment }: PoolIdentity): string {
  return objectKey({ namespace, name: environment });
}

/** All pools. It joins pods with their agents' connections, and keeps no state that those two cannot rebuild. */
export class Pools implements PoolRegistry {
  readonly #context: Context;
  readonly #services: PoolServices;
  readonly #pods: WorkerPods;
  readonly #standings: Standings;
  readonly #queue: WorkQueue;
  readonly #fleets = new Map<string, Fleet>();
  readonly #bySignature = new Map<string, Fleet>();
  readonly #byEnvironment = new Map<string, Set<Fleet>>();
  /** By pod UID. */
  readonly #fleetOfPod = new Map<string, Fleet>();
  readonly #expected = new Set<string>();
  /** Workers that may hold what nobody wants. */
  readonly #unswept = new Set<PoolWorker>();

  constructor(context: Context, services: PoolServices) {
    this.#context = context;
    this.#services = services;
    this.#pods = new WorkerPods(services.runtime, services.gateway);
    this.#queue = context.controller('pools', (key) => this.#reconcile(key));
    this.#standings = new Standings(context, services, {
      open: (request) => this.#open(request, Date.now()).identity,
      changed: (key) => {
        for (const fleet of this.#byEnvironment.get(key) ?? []) this.#tend(fleet);
        services.environments.poolChanged(key);
      },
    });
    services.runtime.onChange((pod) => this.#podChanged(pod));
    services.gateway.onWorker((connection) => this.#connected(connection));
  }

  poolFor({ run, config, queue }: Pick<Attempt, 'run' | 'config' | 'queue'>): Pool {
    const request = {
      namespace: run.metadata.namespace,
      config,
      queue,
      override: run.spec.overrides?.reusable,
    };
    return this.#open(request, run.status?.startTime ? Date.parse(run.status.startTime) : Date.now()).pool;
  }

  worker(podUid = ''): PoolWorker | undefined {
    return this.#fleetOfPod.get(podUid)?.pool.workers.get(podUid);
  }

  expect(runUid: string): () => void {
    this.#expected.add(runUid);
    return () => {
      if (!this.#expected.delete(runUid)) return;
      for (const fleet of this.#fleets.values()) this.#tend(fleet);
    };
  }

  /** The keys of the environments that have a pool. */
  environments(): string[] {
    return [...this.#byEnvironment.keys()];
  }

  /** Undefined for an environment that has no pool and would start none. */
  statusOf(key: string): PoolStatus | undefined {
    const parts = [...(this.#byEnvironment.get(key) ?? [])].map(({ pool }) => pool.status);
    if (parts.length === 0 && !this.#standings.isPooled(key)) return undefined;
    const sum = (field: Exclude<keyof PoolStatus, 'message'>): number =>
      parts.reduce((total, part) => total + part[field], 0);
    return {
      workers: sum('workers'),
      readyWorkers: sum('readyWorkers'),
      slots: sum('slots'),
      busySlots: sum('busySlots'),
      backlog: sum('backlog'),
      message: parts.findLast(({ message }) => message)?.message ?? this.#standings.problemOf(key),
    };
  }

  /** `resolvedAt` is when the request's configuration was read from the environment. */
  #open(request: PoolRequest, resolvedAt: number): Fleet {
    const signature = signatureOf(request, this.#services.gateway.agentVersion);
    const fleet = this.#bySignature.get(signature) ?? this.#design(request);
    this.#bySignature.set(signature, fleet);
    if (fleet.blueprint) fleet.blueprint.preload ??= request.config.handler?.runtime;
    this.#standings.confirm(fleet.identity, resolvedAt);
    return fleet;
  }

  #design(request: PoolRequest): Fleet {
    const { namespace, config, queue, override } = request;
    const { runtime, gateway } = this.#services;
    const template = buildPodTemplate(config, { site: runtime.site, queue });
    const hash = hashOf(template, request, gateway.agentVersion);
    const { environment, reusable } = config;
    const fleet = this.#fleetOf({
      namespace,
      hash,
      environment,
      reusable,
      overridden: override !== undefined,
    });
    fleet.blueprint ??= { template, preload: undefined };
    this.#tend(fleet);
    return fleet;
  }

  #fleetOf(identity: PoolIdentity): Fleet {
    const [key, environment] = [poolKey(identity), environmentKey(identity)];
    const known = this.#fleets.get(key);
    if (known) return known;
    const fleet = new Fleet(identity, this.#pods, () =>
      this.#queue.addAt(key, Date.now() + SCALING_DELAY_MS),
    );
    this.#fleets.set(key, fleet);
    this.#byEnvironment.set(
      environment,
      (this.#byEnvironment.get(environment) ?? new Set<Fleet>()).add(fleet),
    );
    return fleet;
  }

  #tend(fleet: Fleet | undefined): void {
    if (fleet) this.#queue.add(poolKey(fleet.identity));
  }

  #podChanged(pod: Pod): void {
    const { uid } = pod.metadata;
    const known = this.#fleetOfPod.get(uid);
    const identity = known?.identity ?? poolOfPod(pod);
    if (!identity) return;
    const fleet = known ?? this.#fleetOf(identity);
    this.#fleetOfPod.set(uid, fleet);
    fleet.podChanged(pod, this.#context.pods.get(pod.metadata)?.metadata.uid !== uid);
    this.#tend(fleet);
    const connection = known ? undefined : this.#services.gateway.worker(uid);
    if (connection) this.#connected(connection);
  }

  #connected(connection: Connection): void {
    const { uid } = connection.pod;
    const worker = this.worker(uid);
    if (!worker) return;
    worker.connect(connection);
    this.#unswept.add(worker);
    this.#fleetOfPod.get(uid)?.workerConnected();
    this.#tend(this.#fleetOfPod.get(uid));
  }

  async #reconcile(key: string): Promise<number | undefined> {
    const fleet = this.#fleets.get(key);
    if (!fleet) return undefined;
    const { departed, wakeAt } = await fleet.follow();
    for (const worker of departed) {
      this.#fleetOfPod.delete(worker.uid);
      this.#unswept.delete(worker);
    }
    this.#sweep(fleet);
    const scaled = fleet.scale(this.#standings.sizingOf(fleet.identity), this.#expected.size > 0);
    // Before any await, or new work could still find the pool.
    if (fleet.pool.dissolved) this.#remove(fleet);
    const changed = (): void => this.#services.environments.poolChanged(environmentKey(fleet.identity));
    return earliest(wakeAt, await scaled.finally(changed));
  }

  /** A pass comes only after every run has been resumed, so what is unclaimed by then belongs to no open attempt. */
  #sweep({ pool }: Fleet): void {
    for (const worker of pool.workers.values()) {
      if (!this.#unswept.has(worker)) continue;
      worker.releaseUnclaimed((id) => this.#expected.has(id.slice(0, RUN_UID_LENGTH)));
      if (this.#expected.size === 0) this.#unswept.delete(worker);
    }
  }

  #remove(fleet: Fleet): void {
    const environment = environmentKey(fleet.identity);
    this.#fleets.delete(poolKey(fleet.identity));
    for (const [signature, its] of this.#bySignature) if (its === fleet) this.#bySignature.delete(signature);
    this.#byEnvironment.get(environment)?.delete(fleet);
    if (this.#byEnvironment.get(environment)?.size === 0) this.#byEnvironment.delete(environment);
  }
}
