import { backoffDelay, pause } from '../lib/time.ts';
import type { KubeClient, Selector } from './client.ts';
import { hasCode } from './errors.ts';
import type { KubeObject, Resource } from './resource.ts';
import { watch } from './watch.ts';

export interface ReflectorSink<T> {
  /** Whether to keep an object. It is asked page by page, so that a list never holds what is not wanted. */
  admit(object: T): boolean;
  replace(objects: T[], resourceVersion: string): void;
  put(object: T): void;
  remove(object: T): void;
  failed(error: unknown): void;
}

const DEFAULT_SILENCE_MS = 60_000;
const BRIEF_CONNECTION_MS = 1000;

/** Lists and then watches one collection, through every kind of failure, until it is told to stop. */
export class Reflector<T extends KubeObject> {
  /** Everything up to this version has been passed to the sink. Empty if the server knows no such version. */
  resourceVersion = '';
  listIsDue = true;
  readonly #client: KubeClient;
  readonly #type: Resource<T>;
  readonly #selector: Selector;
  readonly #sink: ReflectorSink<T>;

  constructor(client: KubeClient, type: Resource<T>, selector: Selector, sink: ReflectorSink<T>) {
    this.#client = client;
    this.#type = type;
    this.#selector = selector;
    this.#sink = sink;
  }

  async run(signal: AbortSignal, silenceMs = DEFAULT_SILENCE_MS): Promise<void> {
    let briefConnections = 0;
    while (!signal.aborted) {
      let lasted = 0;
      try {
        if (this.listIsDue) await this.#list(signal);
        const began = performance.now();
        await this.#watch(signal, silenceMs).finally(() => (lasted = performance.now() - began));
      } catch (error) {
        if (hasCode(error, 410, 504)) this.listIsDue = true;
        // The answer to a version from the future, as after a restore of etcd.
        if (hasCode(error, 504)) this.resourceVersion = '';
        if (!signal.aborted) this.#sink.failed(error);
      }
      // Even a clean close backs off if it comes at once, or a struggling server would be hammered.
      briefConnections = lasted < BRIEF_CONNECTION_MS ? briefConnections + 1 : 0;
      if (briefConnections > 0) await pause(backoffDelay(briefConnections, 100, 5000), signal);
    }
  }

  async #list(signal: AbortSignal): Promise<void> {
    const objects: T[] = [];
    let resourceVersion = '';
    for await (const page of this.#client.pages(this.#type, this.#selector, signal)) {
      objects.push(...page.items.filter((object) => this.#sink.admit(object)));
      resourceVersion = page.metadata.resourceVersion;
    }
    this.resourceVersion = resourceVersion;
    this.listIsDue = false;
    this.#sink.replace(objects, resourceVersion);
  }

  #watch(signal: AbortSignal, silenceMs: number): Promise<void> {
    const options = { ...this.#selector, resourceVersion: this.resourceVersion, signal, silenceMs };
    return watch(this.#client, this.#type, options, ({ type, object }) => {
      this.resourceVersion = object.metadata.resourceVersion;
      if (type === 'BOOKMARK' || !this.#sink.admit(object)) return;
      if (type === 'DELETED') this.#sink.remove(object);
      else this.#sink.put(object);
    });
  }
}
