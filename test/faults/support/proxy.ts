import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import https from 'node:https';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { loadKubeConfig } from '../../../src/kube/client.ts';
import { currentCluster, listenBeside, type Port } from '../../e2e/support/index.ts';

export interface ApiRequest {
  method: string;
  /** Without the query. */
  path: string;
  body: string;
}

export type Fault =
  /** The operator dies, and its request does or does not take effect. */
  | 'crash before'
  | 'crash after'
  | 'lose reply'
  /** The request does not take effect. */
  | 409
  | 429
  | 500;

/** A watch that has lost an event ends: as too old to resume, or with a broken connection. */
export type EventFault = { delayMs: number } | 'drop and expire' | 'drop and break' | 'withhold';

export interface Disturbance {
  request?(request: ApiRequest): Fault | undefined;
  event?(watch: ApiRequest): EventFault | undefined;
  rewrite?(request: ApiRequest, answer: string): string;
}

const REASONS = { 409: 'Conflict', 410: 'Expired', 429: 'TooManyRequests', 500: 'InternalError' };
const failure = (code: keyof typeof REASONS) => ({
  kind: 'Status',
  code,
  reason: REASONS[code],
  message: 'injected by a test',
});

/** Stands between one operator and the real API server. */
export class ApiProxy {
  disturbance: Disturbance = {};
  /** Resolves once the operator is dead. */
  crash: () => Promise<void> = () => Promise.resolve();
  readonly writes: (ApiRequest & { at: number })[] = [];
  readonly injected: string[] = [];
  readonly #token = randomUUID();
  readonly #server = createServer((request, response) => {
    this.#serve(request, response).catch(() => response.destroy());
  });
  readonly #agent = new https.Agent({ keepAlive: true });
  readonly #credentials: https.RequestOptions = {};
  #upstream = '';
  #port: Port | undefined;
  #crashing = false;

  /** Writes a kubeconfig that leads through the proxy. */
  async listen(kubeconfig: string): Promise<void> {
    const real = loadKubeConfig(currentCluster().kubeconfig);
    await real.applyToHTTPSOptions(this.#credentials);
    this.#upstream = real.getCurrentCluster()!.server;
    // Closing an idle connection could race with a request, and be a fault that nobody planned.
    this.#server.keepAliveTimeout = 0;
    this.#port = await listenBeside(this.#server);
    const cluster = { server: `http://${this.#port.local}`, 'insecure-skip-tls-verify': true };
    const config = {
      clusters: [{ name: 'proxy', cluster }],
      users: [{ name: 'proxy', user: { token: this.#token } }],
      contexts: [{ name: 'proxy', context: { cluster: 'proxy', user: 'proxy' } }],
      'current-context': 'proxy',
    };
    writeFileSync(kubeconfig, JSON.stringify(config));
  }

  close(): void {
    this.#server.closeAllConnections();
    this.#port?.close();
    this.#agent.destroy();
  }

  async #serve(incoming: IncomingMessage, response: ServerResponse): Promise<void> {
    if (incoming.headers.authorization !== `Bearer ${this.#token}`) return void response.writeHead(401).end();
    const url = new URL(incoming.url!, this.#upstream);
    const request = { method: incoming.method!, path: url.pathname, body: await text(incoming) };
    // Whatever else a dying operator sends is lost with it.
    if (this.#crashing) return;
    if (request.method !== 'GET') this.writes.push({ ...request, at: Date.now() });
    const fault = this.disturbance.request?.(request);
    if (fault) this.injected.push(`${fault}: ${request.method} ${request.path}`);
    if (typeof fault === 'number') return void response.writeHead(fault).end(JSON.stringify(failure(fault)));
    if (fault === 'crash before' || fault === 'crash after') {
      this.#crashing = true;
      if (fault === 'crash after') await this.#forward(url, incoming, request).then(text, () => {});
      await this.crash();
      this.#server.closeAllConnections();
      this.#crashing = false;
      return;
    }

    const answer = await this.#forward(url, incoming, request);
    response.on('close', () => answer.destroy());
    if (url.searchParams.has('watch') && answer.statusCode === 200)
      return this.#relayWatch(request, answer, response);
    const body = await text(answer);
    if (fault === 'lose reply') response.destroy();
    else response.writeHead(answer.statusCode!).end(this.disturbance.rewrite?.(request, body) ?? body);
  }

  #forward(url: URL, incoming: IncomingMessage, { method, body }: ApiRequest): Promise<IncomingMessage> {
    const { host: _host, authorization: _authorization, ...given } = incoming.headers;
    const headers = { ...given, ...(this.#credentials.headers as object) };
    return new Promise((resolve, reject) => {
      https
        .request(url, { ...this.#credentials, agent: this.#agent, method, headers }, resolve)
        .on('error', reject)
        .end(body);
    });
  }

  /** Keeps the order of events, as a real server does however far behind it is. */
  async #relayWatch(watch: ApiRequest, answer: IncomingMessage, response: ServerResponse): Promise<void> {
    response.writeHead(200).flushHeaders();
    const lines = createInterface({ input: answer });
    let sent = Promise.resolve();
    let withholding = false;
    for await (const line of lines) {
      const fault = this.disturbance.event?.(watch);
      withholding ||= fault === 'withhold';
      if (withholding) continue;
      if (fault) this.injected.push(`${typeof fault === 'string' ? fault : 'delay'}: watch ${watch.path}`);
      if (typeof fault === 'string') {
        await sent;
        if (fault === 'drop and break') response.destroy();
        else response.end(`${JSON.stringify({ type: 'ERROR', object: failure(410) })}\n`);
        return;
      }
      sent = Promise.all([sent, fault && sleep(fault.delayMs)]).then(() => void response.write(`${line}\n`));
    }
    await sent;
    response.end();
  }
}
