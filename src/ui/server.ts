import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer, type IncomingMessage, type OutgoingHttpHeaders, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import type { Duplex } from 'node:stream';
import { WebSocketServer } from 'ws';
import type { Connection } from '../client/connect.ts';
import { Api, targetOf } from './api.ts';
import { failureOf, Refusal } from './failure.ts';
import { Feed } from './feed.ts';
import { assertOwnPage, LaunchSecret, PAGE_HEADERS, REPORT_HEADERS } from './guard.ts';
import { streamLog } from './log-stream.ts';
import { SUBPROTOCOL } from './protocol.ts';

export interface DashboardOptions {
  /** 0 for any that is free. */
  port: number;
  allNamespaces: boolean;
  signal: AbortSignal;
}

export interface Dashboard {
  /** With the secret in its fragment, which a browser sends nowhere. */
  url: string;
  stopped: Promise<void>;
}

interface Reply {
  code?: number;
  type: string;
  body: string | Buffer;
  headers?: OutgoingHttpHeaders;
}

const ADDRESS = '127.0.0.1';
const MAX_BODY_BYTES = 32 * 1024 * 1024;
const ASSETS = new Map([
  ['/', { file: 'index.html', type: 'text/html' }],
  ['/main.js', { file: 'main.js', type: 'text/javascript' }],
  ['/main.css', { file: 'main.css', type: 'text/css' }],
  ['/icon.svg', { file: 'icon.svg', type: 'image/svg+xml' }],
]);

async function readBody(request: IncomingMessage): Promise<unknown> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size <= MAX_BODY_BYTES) chunks.push(chunk);
  }
  if (size > MAX_BODY_BYTES) throw new Refusal(413, 'That is too large for a form. Use `taskyard run`.');
  try {
    return size > 0 ? JSON.parse(Buffer.concat(chunks).toString()) : undefined;
  } catch {
    throw new Refusal(400, 'The request is not JSON.');
  }
}

function addressOf(request: IncomingMessage): URL {
  assertOwnPage(request.headers);
  const url = URL.parse(request.url ?? '', `http://${ADDRESS}`);
  if (!url) throw new Refusal(400, 'The address is malformed.');
  return url;
}

async function reportReply(api: Api, url: URL): Promise<Reply> {
  try {
    return { type: 'text/html', body: await api.report(targetOf(url)), headers: REPORT_HEADERS };
  } catch (error) {
    const { code, message } = failureOf(error);
    return { code, type: 'text/plain', body: message, headers: REPORT_HEADERS };
  }
}

async function replyTo(request: IncomingMessage, api: Api, secret: LaunchSecret): Promise<Reply> {
  const url = addressOf(request);
  const { method = '', headers } = request;
  if (url.pathname.startsWith('/api/')) {
    secret.assert(headers.authorization?.replace(/^Bearer /, ''));
    const answer = await api.answer(method, targetOf(url), await readBody(request));
    return { type: 'application/json', body: JSON.stringify(answer) };
  }
  if (method === 'GET' && url.pathname.startsWith('/report/')) return reportReply(api, url);
  const asset = method === 'GET' && ASSETS.get(url.pathname);
  if (!asset) throw new Refusal(404, 'The dashboard has no such address.');
  // Once bundled, this file lies beside the built page.
  return { type: asset.type, body: await readFile(join(import.meta.dirname, 'ui', asset.file)) };
}

function failureReply(error: unknown): Reply {
  const { code, ...failure } = failureOf(error);
  return { code, type: 'application/json', body: JSON.stringify(failure) };
}

async function listen(server: Server, port: number): Promise<number> {
  await once(server.listen(port, ADDRESS), 'listening').catch((error: NodeJS.ErrnoException) => {
    throw new Error(`Cannot listen on port ${port} (${error.code}). Choose another --port, or leave it out.`);
  });
  return (server.address() as AddressInfo).port;
}

export async function serveDashboard(connection: Connection, options: DashboardOptions): Promise<Dashboard> {
  const namespace = options.allNamespaces ? undefined : connection.namespace;
  const secret = new LaunchSecret();
  const api = new Api(connection, { context: connection.context, namespace }, secret);
  const feed = new Feed(connection, namespace, options.signal);

  const server = createServer((request, response) => {
    void replyTo(request, api, secret)
      .catch(failureReply)
      .then(({ code = 200, type, body, headers = PAGE_HEADERS }) =>
        response.writeHead(code, { ...headers, 'content-type': `${type}; charset=utf-8` }).end(body),
      );
  });

  // WebSockets, because a few tabs of HTTP streams would use up a browser's six connections to a host.
  const sockets = new WebSocketServer({ noServer: true, maxPayload: 1, handleProtocols: () => SUBPROTOCOL });
  server.on('upgrade', (request: IncomingMessage, socket: Duplex, head: Buffer) => {
    socket.on('error', () => socket.destroy());
    try {
      const target = targetOf(addressOf(request));
      secret.assert(request.headers['sec-websocket-protocol']?.split(/,\s*/)[1]);
      sockets.handleUpgrade(request, socket, head, (page) => {
        page.on('error', () => page.terminate());
        if (target.part === 'log') void streamLog(connection.kube, api.run(target), page);
        else feed.add(page);
      });
    } catch (error) {
      socket.end(`HTTP/1.1 ${failureOf(error).code} Refused\r\nconnection: close\r\n\r\n`);
    }
  });

  const port = await listen(server, options.port);
  const stopped = feed.run().finally(() => {
    for (const page of sockets.clients) page.terminate();
    server.close().closeAllConnections();
  });
  return { url: `http://${ADDRESS}:${port}/#secret=${secret.text}`, stopped };
}
