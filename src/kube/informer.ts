import type { Logger } from 'pino';
import { errorMessage } from '../lib/text.ts';
import type { KubeClient, Selector } from './client.ts';
import { Reflector } from './reflector.ts';
import { objectKey, type KubeObject, type ObjectRef, type Resource } from './resource.ts';

export interface InformerOptions<T> extends Omit<Selector, 'namespace'> {
  /** One watch for each. All namespaces when unset. */
  namespaces?: readonly string[];
  /** Objects that fail this are never cached. It must not depend on anything that changes. */
  filter?: (object: T) => boolean;
  /** Drops what no reader needs, in place, to save memory. */
  trim?: (object: T) => void;
  silenceMs?: number;
  log: Logger;
}

export interface Change<T> {
  key: string;
  /** The object's last known state, also when it was deleted. */
  object: T;
  previous: T | undefined;
  deleted: boolean;
}

/** Versions of one resource are ordered decimal integers (KEP-5504). */
function isNewer(version: string, than: string): boolean {
  return version.length === than.length ? version > than : version.length > than.length;
}

function dropBookkeeping({ metadata }: KubeObject): void {
  // Assigned, not deleted: deleting turns the object into a larger, slower dictionary.
  (metadata as { managedFields?: unknown }).managedFields = undefined;
}

/** A local copy of a collection that follows the API server. Its objects are shared: never modify them. */
export class Informer<T extends KubeObject> {
  readonly type: Resource<T>;
  readonly #options: InformerOptions<T>;
  readonly #objects = new Map<string, T>();
  readonly #listeners: ((change: Change<T>) => void)[] = [];
  readonly #reflectors = new Map<string | undefined, Reflector<T>>();
  /** Remembered while a list was due, and so perhaps newer than that list. */
  readonly #rememberedMidList = new WeakSet<T>();
  readonly #unlisted = new Set<string | undefined>();
  readonly #synced = Promise.withResolvers<void>();

  constructor(client: KubeClient, type: Resource<T>, options: InformerOptions<T>) {
    this.type = type;
    this.#options = options;
    const { labelSelector, fieldSelector, log } = options;
    for (const namespace of (type.namespaced && options.namespaces) || [undefined]) {
      const reflector = new Reflector(
        client,
        type,
        { namespace, labelSelector, fieldSelector },
        {
          admit: (object) => this.#admit(object),
          replace: (objects, version) => this.#replace(namespace, objects, version),
          put: (object) => this.#put(object),
          remove: (object) => this.#remove(object),
          failed: (error) =>
            log.warn({ resource: type.plural, namespace, error: errorMessage(error) }, 'watch failed'),
        },
      );
      this.#reflectors.set(namespace, reflector);
      this.#unlisted.add(namespace);
    }
  }

  /** Follows the collection until the signal aborts. Resolves after the first full list, or on that abort. */
  start(signal: AbortSignal): Promise<void> {
    for (const reflector of this.#reflectors.values()) void reflector.run(signal, this.#options.silenceMs);
    if (signal.aborted) this.#synced.resolve();
    signal.addEventListener('abort', () => this.#synced.resolve(), { once: true });
    return this.#synced.promise;
  }

  get size(): number {
    return this.#objects.size;
  }

  get(ref: ObjectRef | string): T | undefined {
    return this.#objects.get(typeof ref === 'string' ? ref : objectKey(ref));
  }

  values(): MapIterator<T> {
    return this.#objects.values();
  }

  /** The listener first hears of every object that is already cached. */
  onChange(listener: (change: Change<T>) => void): void {
    this.#listeners.push(listener);
    for (const [key, object] of this.#objects) listener({ key, object, previous: undefined, deleted: false });
  }

  /** Returns a lookup of the objects for which `valuesOf` gives a value. Call it before `onChange`, if that uses it. */
  index(valuesOf: (object: T) => readonly string[]): (value: string) => T[] {
    const keysByValue = new Map<string, Set<string>>();
    this.onChange(({ key, object, previous, deleted }) => {
      const current = deleted ? [] : valuesOf(object);
      for (const value of previous ? valuesOf(previous) : []) {
        if (current.includes(value)) continue;
        keysByValue.get(value)?.delete(key);
        if (keysByValue.get(value)?.size === 0) keysByValue.delete(value);
      }
      for (const value of current)
        keysByValue.set(value, (keysByValue.get(value) ?? new Set<string>()).add(key));
    });
    return (value) => [...(keysByValue.get(value) ?? [])].flatMap((key) => this.#objects.get(key) ?? []);
  }

  /** Takes in the answer to a write or a live read, so that the next pass does not act on an older copy. */
  remember(object: T): T {
    const reflector = this.#reflectors.get(undefined) ?? this.#reflectors.get(object.metadata.namespace);
    // If the watch is already past this version, it may also have seen the object's deletion.
    const ahead = reflector && isNewer(object.metadata.resourceVersion, reflector.resourceVersion);
    if (!ahead || !this.#admit(object)) return object;
    if (reflector.listIsDue) this.#rememberedMidList.add(object);
    this.#put(object);
    return object;
  }

  #admit(object: T): boolean {
    if (this.#options.filter?.(object) === false) return false;
    dropBookkeeping(object);
    this.#options.trim?.(object);
    return true;
  }

  #replace(namespace: string | undefined, objects: T[], version: string): void {
    // Any other copy gives way to the list, even a newer one: etcd may have been restored.
    const outranksList = (cached: T): boolean =>
      this.#rememberedMidList.delete(cached) && isNewer(cached.metadata.resourceVersion, version);
    const kept = new Set<T>();
    const listed = new Set(objects.map(({ metadata }) => metadata.uid));
    for (const cached of this.#objects.values()) {
      const inScope = namespace === undefined || cached.metadata.namespace === namespace;
      if (!inScope) continue;
      if (outranksList(cached)) kept.add(cached);
      else if (!listed.has(cached.metadata.uid)) this.#remove(cached);
    }
    for (const object of objects) {
      const cached = this.get(object.metadata);
      if (cached && kept.has(cached)) continue;
      if (cached?.metadata.resourceVersion !== object.metadata.resourceVersion) this.#store(object, cached);
    }
    this.#unlisted.delete(namespace);
    if (this.#unlisted.size === 0) this.#synced.resolve();
  }

  #put(object: T): void {
    const cached = this.get(object.metadata);
    if (cached && !isNewer(object.metadata.resourceVersion, cached.metadata.resourceVersion)) return;
    const replaced = cached && cached.metadata.uid !== object.metadata.uid;
    if (replaced) this.#remove(cached);
    this.#store(object, replaced ? undefined : cached);
  }

  #store(object: T, previous: T | undefined): void {
    const key = objectKey(object.metadata);
    this.#objects.set(key, object);
    this.#notify({ key, object, previous, deleted: false });
  }

  #remove(object: T): void {
    const key = objectKey(object.metadata);
    const previous = this.#objects.get(key);
    if (previous?.metadata.uid !== object.metadata.uid) return;
    this.#objects.delete(key);
    this.#notify({ key, object, previous, deleted: true });
  }

  #notify(change: Change<T>): void {
    for (const listener of this.#listeners) {
      try {
        listener(change);
      } catch (error) {
        // One bad object must not stop the watch that all the others depend on.
        this.#options.log.error(
          { err: error, resource: this.type.plural, key: change.key },
          'listener failed',
        );
      }
    }
  }
}
