import type { Context } from '../control/context.ts';
import { isNotFound } from '../kube/errors.ts';
import type { Informer } from '../kube/informer.ts';
import { Jobs, type KubeObject, type Resource } from '../kube/resource.ts';
import { errorMessage } from '../lib/text.ts';
import { pause } from '../lib/time.ts';
import { GROUP_LABEL } from './group.ts';
import { enabledKinds, type PluginOptions } from './options.ts';

const MISSING_POLL_MS = 2000;
const PRESENT_POLL_MS = 30_000;
const FIRST_LIST_MS = 5000;

interface Discovery {
  resources: { name: string; kind: string; namespaced: boolean }[];
}

/** One kind of object that plugins create. Its CRD may come and go while the operator runs. */
export class WatchedKind {
  type: Resource;
  readonly informer: Informer<KubeObject>;
  /** Why no attempt can start, or undefined if one can. */
  obstacle: string | undefined = 'it has not been looked up yet';
  readonly #context: Context;
  #listed: Promise<boolean> | undefined;

  constructor(context: Context, type: Resource) {
    this.#context = context;
    this.type = type;
    this.informer = context.informer(type, { labelSelector: GROUP_LABEL });
  }

  /** Discovery needs no right, unlike a watch on CRDs. */
  async discover(): Promise<void> {
    const { client, signal } = this.#context;
    const { apiVersion, plural } = this.type;
    const name = `${plural}.${apiVersion.split('/')[0]}`;
    const answer = await client.transport
      .text({ method: 'GET', path: `/apis/${apiVersion}`, signal })
      .catch((error: unknown) => {
        if (isNotFound(error)) return '{"resources":[]}';
        throw error;
      });
    const found = (JSON.parse(answer) as Discovery).resources.find((one) => one.name === plural);
    if (!found) {
      this.obstacle = `the CRD ${name} (${apiVersion}) is not installed; install its operator`;
      return;
    }
    this.type = { ...this.type, kind: found.kind };
    if (!found.namespaced) {
      this.obstacle = `${name} is not namespaced, so a run cannot own one`;
      return;
    }
    this.#listed ??= this.informer.start(signal).then(() => true);
    const listed = await Promise.race([this.#listed, pause(FIRST_LIST_MS, signal)]);
    this.obstacle = listed
      ? undefined
      : `Taskyard cannot list ${name}; check the rights of its service account`;
  }
}

/** The kinds that are switched on, each watched once. */
export class Kinds {
  readonly all: readonly WatchedKind[];
  readonly #context: Context;
  readonly #allowed: readonly Resource[];
  readonly #listeners: (() => void)[] = [];

  constructor(context: Context, options: PluginOptions) {
    this.#context = context;
    this.#allowed = options.pluginResources;
    const types = [Jobs, ...enabledKinds(options)];
    const distinct = types.filter(
      (type, index) => types.findIndex((other) => sameResource(type, other)) === index,
    );
    this.all = distinct.map((type) => new WatchedKind(context, type));
    context.onStart(async () => {
      await Promise.all(this.all.map((kind) => this.#discover(kind)));
      for (const kind of this.all) void this.#follow(kind);
    });
  }

  /** The listener hears when a kind becomes usable, or stops being so. */
  onChange(listener: () => void): void {
    this.#listeners.push(listener);
  }

  find({ apiVersion, kind }: Pick<Resource, 'apiVersion' | 'kind'>): WatchedKind | undefined {
    return this.all.find(({ type }) => type.apiVersion === apiVersion && type.kind === kind);
  }

  /** Why a plugin cannot create this kind now. */
  obstacleTo(plugin: string, wanted: Pick<Resource, 'apiVersion' | 'kind'>): string | undefined {
    if (plugin !== 'resource') {
      const kind = this.find(wanted);
      return kind
        ? kind.obstacle
        : `the ${plugin} plugin is switched off; set plugins.${plugin} in Taskyard's chart`;
    }
    // A kind whose CRD has never been seen has no name yet, and may be the one.
    const candidates = this.all.filter(
      ({ type }) =>
        type.apiVersion === wanted.apiVersion &&
        [wanted.kind, ''].includes(type.kind) &&
        this.#allowed.some((allowed) => sameResource(allowed, type)),
    );
    const kind = candidates.find(({ type }) => type.kind) ?? candidates[0];
    if (kind) return kind.obstacle;
    return `${wanted.kind} (${wanted.apiVersion}) is not switched on; add it to plugins.resources in Taskyard's chart`;
  }

  async #discover(kind: WatchedKind): Promise<void> {
    const before = kind.obstacle;
    await kind.discover().catch((error: unknown) => {
      if (this.#context.signal.aborted) return;
      this.#context.log.warn({ resource: kind.type.plural, error: errorMessage(error) }, 'discovery failed');
    });
    if (kind.obstacle !== before) for (const listener of this.#listeners) listener();
  }

  async #follow(kind: WatchedKind): Promise<void> {
    const { signal } = this.#context;
    // Jobs are built in, and never go.
    while (!signal.aborted && (kind.obstacle !== undefined || kind.type.apiVersion !== Jobs.apiVersion)) {
      await pause(kind.obstacle ? MISSING_POLL_MS : PRESENT_POLL_MS, signal);
      await this.#discover(kind);
    }
  }
}

function sameResource(a: Resource, b: Resource): boolean {
  return a.apiVersion === b.apiVersion && a.plural === b.plural;
}
