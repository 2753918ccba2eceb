// The library's own HTTP layer makes a TLS handshake for each request and never times out,
// so we take only the credentials from it.
import http from 'node:http';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import type { KubeConfig } from '@kubernetes/client-node';
import { backoffDelay, pause } from '../lib/time.ts';
import { ApiError } from './errors.ts';

export interface Request {
  method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  path: string;
  query?: Record<string, string | number | boolean | undefined>;
  headers?: Record<string, string>;
  body?: string | Uint8Array;
  signal?: AbortSignal;
  timeoutMs?: number;
  /** A bounded name for what is asked for, such as `pods/log`. It labels metrics. */
  resource?: string;
}

export interface TransportOptions {
  timeoutMs?: number;
  /** Called just before each write is sent. It throws to prevent the write. */
  beforeWrite?: () => void;
  /** `code` is 0 when no answer came. */
  onResponse?: (request: Request, code: number, seconds: number) => void;
}

const DEFAULT_TIMEOUT_MS = 30_000;
const CREDENTIALS_TTL_MS = 10_000;
const MAX_THROTTLED_TRIES = 5;

function pathWithQuery({ path, query = {} }: Request): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined);
  const search = new URLSearchParams(given.map(([name, value]): [string, string] => [name, String(value)]));
  return given.length > 0 ? `${path}?${search.toString()}` : path;
}

export class Transport {
  readonly #config: KubeConfig;
  readonly #options: TransportOptions;
  readonly #server: URL;
  readonly #protocol: typeof http | typeof https;
  readonly #agent: http.Agent;
  #credentials: { options: Promise<https.RequestOptions>; expiry: number } | undefined;

  constructor(config: KubeConfig, options: TransportOptions = {}) {
    const cluster = config.getCurrentCluster();
    if (!cluster)
      throw new Error('The kubeconfig has no current context. Set KUBECONFIG or choose a context.');
    this.#config = config;
    this.#options = options;
    this.#server = new URL(cluster.server);
    this.#protocol = this.#server.protocol === 'http:' ? http : https;
    this.#agent = new this.#protocol.Agent({ keepAlive: true, maxFreeSockets: 256 });
  }

  /** The body of a successful answer. The timeout covers reading it. */
  async text(request: Request): Promise<string> {
    return text(await this.#exchange(request, true));
  }

  /** A successful answer that may last. The timeout covers its headers only. */
  stream(request: Request): Promise<http.IncomingMessage> {
    return this.#exchange(request, false);
  }

  close(): void {
    this.#agent.destroy();
  }

  async #exchange(request: Request, timeBody: boolean): Promise<http.IncomingMessage> {
    for (let tries = 1; ; tries++) {
      const response = await this.#send(request, timeBody);
      const code = response.statusCode ?? 0;
      if (code >= 200 && code < 300) return response;
      const error = ApiError.fromBody(code, await text(response));
      if (code === 401) this.#credentials = undefined;
      // A throttled request was not carried out, so even a write is safe to send again.
      if (code !== 429 || tries === MAX_THROTTLED_TRIES) throw error;
      const asked = Number(response.headers['retry-after']) * 1000;
      await pause(asked >= 0 ? Math.min(asked, 30_000) : backoffDelay(tries, 250, 5000), request.signal);
    }
  }

  async #send(request: Request, timeBody: boolean): Promise<http.IncomingMessage> {
    const credentials = await this.#currentCredentials();
    if (request.method !== 'GET') this.#options.beforeWrite?.();
    const timeoutMs = request.timeoutMs ?? this.#options.timeoutMs ?? DEFAULT_TIMEOUT_MS;
    const began = performance.now();
    const { promise, resolve, reject } = Promise.withResolvers<http.IncomingMessage>();
    const outgoing = this.#protocol.request(
      this.#server,
      {
        ...credentials,
        method: request.method,
        path: this.#server.pathname.replace(/\/$/, '') + pathWithQuery(request),
        headers: {
          accept: 'application/json',
          'user-agent': 'taskyard',
          ...(credentials.headers as http.OutgoingHttpHeaders),
          ...request.headers,
        },
        signal: request.signal,
      },
      resolve,
    );
    let response: http.IncomingMessage | undefined;
    const timer = setTimeout(() => {
      (response ?? outgoing).destroy(
        new Error(`${request.method} ${request.path} timed out after ${timeoutMs} ms`),
      );
    }, timeoutMs);
    outgoing.on('error', reject).once('close', () => clearTimeout(timer));
    outgoing.end(request.body);
    let code = 0;
    try {
      response = await promise;
      code = response.statusCode ?? 0;
      if (!timeBody && code < 300) clearTimeout(timer);
      return response;
    } finally {
      this.#options.onResponse?.(request, code, (performance.now() - began) / 1000);
    }
  }

  /** Token files rotate and exec plugins' tokens expire, but asking for each request would read files each time. */
  #currentCredentials(): Promise<https.RequestOptions> {
    if (!this.#credentials || performance.now() > this.#credentials.expiry) {
      this.#credentials = {
        options: this.#loadCredentials(),
        expiry: performance.now() + CREDENTIALS_TTL_MS,
      };
    }
    return this.#credentials.options;
  }

  async #loadCredentials(): Promise<https.RequestOptions> {
    const options: https.RequestOptions = {};
    await this.#config.applyToHTTPSOptions(options);
    // Only the library's agent can go through a proxy.
    return this.#config.getCurrentCluster()?.proxyUrl ? options : { ...options, agent: this.#agent };
  }
}
