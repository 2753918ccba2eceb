import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { Logger } from 'pino';
import type { Registry } from 'prom-client';
import { errorMessage } from '../lib/text.ts';
import { StartupError } from './config.ts';

export interface Endpoints {
  isReady: () => boolean;
  metrics: Registry;
  /** Returns false for a path that is not its own. */
  data: (request: IncomingMessage, response: ServerResponse) => boolean;
}

async function route(
  request: IncomingMessage,
  response: ServerResponse,
  endpoints: Endpoints,
): Promise<void> {
  const reply = (code: number, body: string, type = 'text/plain'): void => {
    response.writeHead(code, { 'content-type': type }).end(body);
  };
  switch (request.url?.split('?')[0]) {
    case '/healthz':
      return reply(200, 'ok\n');
    case '/readyz':
      return endpoints.isReady() ? reply(200, 'ok\n') : reply(503, 'starting\n');
    case '/metrics':
      return reply(200, await endpoints.metrics.metrics(), endpoints.metrics.contentType);
    default:
      if (!endpoints.data(request, response)) reply(404, 'not found\n');
  }
}

export async function serveHttp(port: number, endpoints: Endpoints, log: Logger): Promise<Server> {
  const server = createServer((request, response) => {
    route(request, response, endpoints).catch((error: unknown) => {
      log.error({ err: error }, 'request failed');
      if (response.headersSent) response.destroy();
      else response.writeHead(500).end();
    });
  });
  // Longer than the API server's proxy keeps an idle connection, so that no request meets one that is closing.
  server.keepAliveTimeout = 120_000;
  await once(server.listen(port), 'listening').catch((error: unknown) => {
    throw new StartupError(`--http-port: cannot listen on ${port}: ${errorMessage(error)}`);
  });
  return server;
}
