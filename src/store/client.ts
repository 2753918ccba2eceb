import { randomBytes } from 'node:crypto';
import { INPUTS_ANNOTATION, Label } from '../api/labels.ts';
import { TaskRuns, type TaskRun } from '../api/run.ts';
import type { KubeClient } from '../kube/client.ts';
import { ApiError, hasCode } from '../kube/errors.ts';
import { resourcePath, Services, type Manifest } from '../kube/resource.ts';
import type { Request } from '../kube/transport.ts';
import { parseJson, type Json, type JsonObject } from '../lib/json.ts';
import { backoffDelay, pause } from '../lib/time.ts';
import type { CacheEntryInfo } from './cache-entries.ts';
import { announcedHash, sha256Of, splitInputs } from './inputs.ts';
import {
  CACHE_PROOF_LIFETIME_SECONDS,
  CACHE_PROOF_TASK,
  DATA_PORT_NAME,
  REFUSAL_CODES,
  runPath,
  TOKEN_HEADER,
  type RunPart,
} from './protocol.ts';
import { serviceOf, type ServiceRef } from './token.ts';

const DEFAULT_SERVICE: ServiceRef = { namespace: 'taskyard-system', service: 'taskyard' };
const TRANSFER_TIMEOUT_MS = 300_000;
const TOKEN_WAIT_MS = 60_000;
const UPLOAD_PATIENCE_MS = 60_000;

type Exchange = Partial<Pick<Request, 'method' | 'query' | 'body'>> & { secret?: string };

/** Reaches the operator's data API through the API server, with the caller's own credentials. */
export class DataClient {
  readonly #client: KubeClient;
  readonly #service: ServiceRef | undefined;

  /** By default, each run's token says which Service to ask. */
  constructor(client: KubeClient, service?: ServiceRef) {
    this.#client = client;
    this.#service = service;
  }

  /** Creates a run, and uploads inputs that are too large for it. If that fails, the run is deleted again. */
  async createRun(manifest: Manifest<TaskRun>): Promise<TaskRun> {
    const { run: small, upload } = splitInputs(withoutAnnouncement(manifest));
    const created = await this.#client.create(TaskRuns, small);
    if (!upload) return created;
    try {
      const run = await this.#withToken(created);
      await this.#upload(run, upload.text);
      return run;
    } catch (error) {
      await this.#discard(created);
      throw error;
    }
  }

  /** The inputs as given. `items` is undefined unless the run maps over a list. */
  async inputs(run: TaskRun): Promise<{ inputs: JsonObject; items?: Json[] }> {
    if (announcedHash(run) === undefined)
      return { inputs: run.spec.inputs ?? {}, items: run.spec.map?.items };
    return parseJson(await this.#exchange(run, 'inputs')) as { inputs: JsonObject; items?: Json[] };
  }

  /** Empty for a run that has none, or none yet. */
  async outputs(run: TaskRun): Promise<JsonObject> {
    if (run.status?.stored?.outputsBytes === undefined) return run.status?.outputs ?? {};
    return parseJson(await this.#exchange(run, 'outputs')) as JsonObject;
  }

  /** HTML that the task wrote: never show it outside a sandbox. `item` is the index of a pooled map's item. */
  async report(run: TaskRun, item?: number): Promise<string | undefined> {
    if (!run.status?.stored) return undefined;
    return this.#exchange(run, 'report', { query: { item } }).catch((error: unknown) => {
      if (!hasCode(error, 404) || error.reason !== 'NoSuchData') throw error;
      return undefined;
    });
  }

  async listCache(namespace: string, task?: string): Promise<CacheEntryInfo[]> {
    return (JSON.parse(await this.#cache('GET', namespace, task)) as { entries: CacheEntryInfo[] }).entries;
  }

  /** Returns how many entries went. */
  async clearCache(namespace: string, task?: string): Promise<number> {
    return (JSON.parse(await this.#cache('DELETE', namespace, task)) as { cleared: number }).cleared;
  }

  /** Proves the right to create runs by creating one, aborted from the start. */
  async #cache(method: Request['method'], namespace: string, task: string | undefined): Promise<string> {
    const secret = randomBytes(32).toString('base64url');
    const proof = await this.#client.create(TaskRuns, {
      metadata: {
        namespace,
        generateName: `${CACHE_PROOF_TASK}-`,
        labels: { [Label.createdBy]: 'cli' },
        annotations: { [INPUTS_ANNOTATION]: sha256Of(secret) },
      },
      spec: { task: CACHE_PROOF_TASK, abort: true, ttlAfterFinished: CACHE_PROOF_LIFETIME_SECONDS },
    });
    try {
      const located = this.#service ? proof : await this.#withToken(proof);
      return await this.#exchange(located, 'cache', { method, query: { task }, secret });
    } finally {
      await this.#discard(proof);
    }
  }

  async #upload(run: TaskRun, body: string): Promise<void> {
    const giveUpAt = Date.now() + UPLOAD_PATIENCE_MS;
    for (let failures = 1; ; failures++) {
      try {
        await this.#exchange(run, 'inputs', { method: 'PUT', body });
        return;
      } catch (error) {
        // The run has ended, or an earlier try got through. Its status tells which.
        if (hasCode(error, 409)) return;
        if (!hasCode(error, 502, 503, 504) || Date.now() > giveUpAt) throw error;
        await pause(backoffDelay(failures, 250, 5000));
      }
    }
  }

  async #withToken(created: TaskRun): Promise<TaskRun> {
    const { name, namespace, uid } = created.metadata;
    const giveUpAt = Date.now() + TOKEN_WAIT_MS;
    for (let tries = 1; Date.now() < giveUpAt; tries++) {
      await pause(backoffDelay(tries, 25, 1000));
      const run = await this.#client.get(TaskRuns, { namespace, name });
      if (run?.metadata.uid !== uid) throw new Error(`The run ${name} was deleted.`);
      if (run.status?.stored) return run;
    }
    throw new Error(`No operator took up the run ${name}. Check that one serves the namespace ${namespace}.`);
  }

  /** A caller who may not delete runs leaves this one to its TTL. */
  async #discard(run: TaskRun): Promise<void> {
    await this.#client.delete(TaskRuns, run.metadata).catch(() => undefined);
  }

  async #exchange(run: TaskRun, part: RunPart | 'cache', exchange: Exchange = {}): Promise<string> {
    const token = run.status?.stored?.token ?? '';
    const { method = 'GET', secret = token, ...rest } = exchange;
    const { namespace, service } = this.#service ?? serviceOf(token) ?? DEFAULT_SERVICE;
    const proxy = resourcePath(Services, namespace, `${service}:${DATA_PORT_NAME}`, 'proxy');
    const path = proxy + runPath(run.metadata.namespace, run.metadata.name, part);
    const request = {
      ...rest,
      method,
      path,
      headers: { [TOKEN_HEADER]: secret },
      timeoutMs: TRANSFER_TIMEOUT_MS,
    };
    return this.#client.transport.text(request).catch((error: unknown) => {
      if (!(error instanceof ApiError) || Object.hasOwn(REFUSAL_CODES, error.reason ?? '')) throw error;
      const message = `Cannot reach the operator through the Service ${namespace}/${service}: ${error.message}`;
      throw new ApiError(error.code, { reason: error.reason, message });
    });
  }
}

/** A manifest copied from an earlier run must not promise that run's upload. */
function withoutAnnouncement(manifest: Manifest<TaskRun>): Manifest<TaskRun> {
  const { [INPUTS_ANNOTATION]: announced, ...annotations } = manifest.metadata.annotations ?? {};
  return announced === undefined
    ? manifest
    : { ...manifest, metadata: { ...manifest.metadata, annotations } };
}
