import { KubeConfig } from '@kubernetes/client-node';
import { parseJson } from '../lib/json.ts';
import { isNotFound } from './errors.ts';
import { resourcePath, type KubeObject, type Manifest, type ObjectRef, type Resource } from './resource.ts';
import { Transport, type Request, type TransportOptions } from './transport.ts';

export interface Selector {
  /** All namespaces when unset. */
  namespace?: string;
  labelSelector?: string;
  fieldSelector?: string;
}

export interface Page<T> {
  items: T[];
  metadata: { resourceVersion: string; continue?: string };
}

export interface CallOptions extends Pick<Request, 'query' | 'signal' | 'timeoutMs'> {
  subresource?: string;
}

const PATCH_TYPES = {
  merge: 'application/merge-patch+json',
  strategic: 'application/strategic-merge-patch+json',
  json: 'application/json-patch+json',
  apply: 'application/apply-patch+yaml',
};

const PAGE_SIZE = 500;

/** Loads a file, or what kubectl would use, or the pod's service account. */
export function loadKubeConfig(file?: string, context?: string): KubeConfig {
  const config = new KubeConfig();
  if (file) config.loadFromFile(file);
  else config.loadFromDefault();
  if (context) config.setCurrentContext(context);
  return config;
}

/** Reads and writes objects as they are on the wire: no field is dropped, renamed or rounded. */
export class KubeClient {
  readonly transport: Transport;

  constructor(config: KubeConfig, options?: TransportOptions) {
    this.transport = new Transport(config, options);
  }

  /** A live read. Undefined if there is no such object. */
  async get<T extends KubeObject>(
    type: Resource<T>,
    ref: ObjectRef,
    options?: CallOptions,
  ): Promise<T | undefined> {
    return this.#call<T>('GET', type, ref, options).catch(ignoreNotFound);
  }

  /** One consistent snapshot, a page at a time. */
  async *pages<T extends KubeObject>(
    type: Resource<T>,
    { namespace, ...selectors }: Selector = {},
    signal?: AbortSignal,
  ): AsyncGenerator<Page<T>> {
    let next: string | undefined;
    do {
      const query = { ...selectors, limit: PAGE_SIZE, continue: next };
      const page = await this.#call<Page<T>>('GET', type, { namespace }, { query, signal });
      yield page;
      next = page.metadata.continue;
    } while (next);
  }

  async list<T extends KubeObject>(type: Resource<T>, selector?: Selector): Promise<T[]> {
    return (await Array.fromAsync(this.pages(type, selector))).flatMap((page) => page.items);
  }

  create<T extends KubeObject>(type: Resource<T>, manifest: Manifest<T>, options?: CallOptions): Promise<T> {
    const body = { apiVersion: type.apiVersion, kind: type.kind, ...manifest };
    return this.#call('POST', type, { namespace: manifest.metadata.namespace }, options, body);
  }

  /** Replaces the object, if it is still at its resource version. */
  update<T extends KubeObject>(type: Resource<T>, object: T, options?: CallOptions): Promise<T> {
    const body = { ...object, apiVersion: type.apiVersion, kind: type.kind };
    return this.#call('PUT', type, object.metadata, options, body);
  }

  /** Replaces a custom resource's status, if the object is still at its resource version. */
  updateStatus<T extends KubeObject & { status?: unknown }>(
    type: Resource<T>,
    object: T,
    status: NonNullable<T['status']>,
  ): Promise<T> {
    const { name, namespace, uid, resourceVersion } = object.metadata;
    const metadata = { name, namespace, uid, resourceVersion };
    const body = { apiVersion: type.apiVersion, kind: type.kind, metadata, status };
    return this.#call('PUT', type, metadata, { subresource: 'status' }, body);
  }

  /** A JSON merge patch unless `as` says otherwise. */
  patch<T extends KubeObject>(
    type: Resource<T>,
    ref: ObjectRef,
    patch: object,
    options: CallOptions & { as?: keyof typeof PATCH_TYPES } = {},
  ): Promise<T> {
    return this.#call('PATCH', type, ref, options, patch, PATCH_TYPES[options.as ?? 'merge']);
  }

  /** Deletes the object and, in the background, what it owns. With a `uid`, a namesake is spared. Gone is fine. */
  async delete(
    type: Resource,
    ref: ObjectRef & { uid?: string },
    options: { gracePeriodSeconds?: number; preconditions?: { resourceVersion: string } } = {},
  ): Promise<void> {
    const preconditions = { uid: ref.uid, ...options.preconditions };
    const body = { propagationPolicy: 'Background', ...options, preconditions };
    await this.#call('DELETE', type, ref, {}, body).catch(ignoreNotFound);
  }

  async #call<R>(
    method: Request['method'],
    type: Resource,
    { namespace, name }: Partial<ObjectRef>,
    { subresource, query, signal, timeoutMs }: CallOptions = {},
    body?: object,
    contentType = 'application/json',
  ): Promise<R> {
    const payload = body && JSON.stringify(body);
    const answer = await this.transport.text({
      method,
      path: resourcePath(type, namespace, name, subresource),
      resource: subresource ? `${type.plural}/${subresource}` : type.plural,
      // Node does not frame the body of a DELETE unless it is given a length.
      headers: payload
        ? { 'content-type': contentType, 'content-length': `${Buffer.byteLength(payload)}` }
        : {},
      body: payload,
      query,
      signal,
      timeoutMs,
    });
    return parseJson(answer) as R;
  }
}

function ignoreNotFound(error: unknown): undefined {
  if (!isNotFound(error)) throw error;
}
