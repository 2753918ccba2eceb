import type { TaskEnvironment } from '../api/environment.ts';
import { isPooled, type RunConfig, type Settings } from '../api/run-config.ts';
import type { Context } from '../control/context.ts';
import { objectKey } from '../kube/resource.ts';
import { digest } from '../lib/hash.ts';
import { planAttempt } from '../runs/plan.ts';
import type { Definitions } from '../runs/ports.ts';
import { resolveConfig } from '../runs/resolve.ts';
import { revisionOf, type PoolIdentity, type PoolRequest } from './identity.ts';
import { sizingByStanding, sizingOf, type Sizing } from './sizing.ts';

/** No watch tells of a change to a PodTemplate, or of the agent's. */
const WARM_RECHECK_MS = 60_000;
const MISSING_RECHECK_MS = 5000;

export interface StandingSources {
  definitions: Pick<Definitions, 'imageOf' | 'podTemplate'>;
  defaults: Settings;
  /** The listener hears of each environment that may have become ready, or got another image. */
  environments: { onChange(listener: (key: string) => void): void };
}

interface PoolControl {
  open: (request: PoolRequest) => PoolIdentity;
  changed: (environmentKey: string) => void;
}

interface Entry {
  /** What a task with no settings of its own gets, but for the image. */
  config: RunConfig;
  revision: string;
  revisedAt: number;
  warm?: PoolIdentity;
  problem?: string;
}

/** What environments, as they are now, want of their pools. It starts the pools of those with `idleTTL: 0`. */
export class Standings {
  readonly #context: Context;
  readonly #sources: StandingSources;
  readonly #pools: PoolControl;
  readonly #entries = new Map<string, Entry>();

  constructor(context: Context, sources: StandingSources, pools: PoolControl) {
    this.#context = context;
    this.#sources = sources;
    this.#pools = pools;
    const queue = context.controller('warm-pools', (key) => this.#keepWarm(key));
    sources.environments.onChange((key) => queue.add(key));
    context.environments.onChange(({ key, object, previous, deleted }) => {
      if (deleted) this.#entries.delete(key);
      else if (previous?.metadata.generation !== object.metadata.generation) this.#takeIn(key, object);
      else return;
      queue.add(key);
      pools.changed(key);
    });
  }

  isPooled(environmentKey: string): boolean {
    return isPooled(this.#entries.get(environmentKey)?.config ?? {});
  }

  problemOf(environmentKey: string): string | undefined {
    return this.#entries.get(environmentKey)?.problem;
  }

  /** A pool is current if it is asked for with a configuration that was resolved since the last edit. */
  confirm(pool: PoolIdentity, resolvedAt: number): void {
    const entry = this.#entryOf(pool);
    if (entry && resolvedAt >= entry.revisedAt) pool.revision = entry.revision;
  }

  sizingOf(pool: PoolIdentity): Sizing {
    const entry = this.#entryOf(pool);
    const frozen = sizingOf(pool.reusable);
    const abandoned = !pool.overridden && !isPooled(entry?.config ?? {});
    if (!entry || abandoned || entry.revision !== pool.revision) return sizingByStanding(frozen, 'outdated');
    const sizing = pool.overridden ? frozen : sizingOf(entry.config.reusable);
    // The agents were started with this, whatever the environment says by now.
    const { concurrency } = frozen;
    return sizingByStanding({ ...sizing, concurrency }, entry.warm === pool ? 'warm' : 'current');
  }

  #entryOf({ namespace, environment: name }: PoolIdentity): Entry | undefined {
    return this.#entries.get(objectKey({ namespace, name }));
  }

  #takeIn(key: string, { metadata, spec }: TaskEnvironment): void {
    const layers = {
      operator: this.#sources.defaults,
      environment: spec,
      task: { environment: metadata.name },
    };
    const config = resolveConfig('', digest([spec.image, spec.imageBuild]), layers);
    const revision = revisionOf(config);
    const before = this.#entries.get(key);
    const revisedAt = !before ? 0 : before.revision === revision ? before.revisedAt : Date.now();
    this.#entries.set(key, { config, revision, revisedAt, warm: before?.warm });
  }

  async #keepWarm(key: string): Promise<number | undefined> {
    const [entry, environment] = [this.#entries.get(key), this.#context.environments.get(key)];
    if (!entry || !environment) return undefined;
    if (!isPooled(entry.config) || sizingOf(entry.config.reusable).idleMs !== Infinity) {
      entry.warm = undefined;
      return undefined;
    }
    const image = this.#sources.definitions.imageOf(environment);
    if ('notReady' in image) return undefined;

    const { namespace } = environment.metadata;
    const name = entry.config.podTemplate?.ref;
    const basePodTemplate = name
      ? await this.#sources.definitions.podTemplate({ namespace, name })
      : undefined;
    if (entry !== this.#entries.get(key)) return undefined;
    const missing = name !== undefined && !basePodTemplate;
    entry.problem = missing
      ? `podTemplate.ref: waiting for the PodTemplate ${name} to be created.`
      : undefined;
    if (!missing) this.#warm(entry, namespace, { ...entry.config, ...image, basePodTemplate });
    this.#pools.changed(key);
    return Date.now() + (missing ? MISSING_RECHECK_MS : WARM_RECHECK_MS);
  }

  #warm(entry: Entry, namespace: string, config: RunConfig): void {
    const queue = this.#context.queues.get({ namespace, name: config.queue ?? '' })?.spec;
    const pool = this.#pools.open({ namespace, config: planAttempt(config), queue, override: undefined });
    if (entry.warm && entry.warm !== pool) entry.warm.revision = undefined;
    entry.warm = pool;
  }
}
