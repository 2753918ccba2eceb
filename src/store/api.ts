import type { IncomingMessage, ServerResponse } from 'node:http';
import { finished } from 'node:stream/promises';
import type { Logger } from 'pino';
import { TaskRuns, type TaskRun } from '../api/run.ts';
import { inScope, type Scope } from '../control/context.ts';
import type { KubeClient } from '../kube/client.ts';
import { Blocked } from '../runs/ports.ts';
import { provesCreator, provesReader } from './access.ts';
import { OPERATIONS } from './operations.ts';
import { DATA_API_ROOT, Refusal, TOKEN_HEADER } from './protocol.ts';
import type { Store } from './store.ts';
import { Turns } from './turns.ts';

export interface DataApiOptions {
  client: KubeClient;
  scope: Scope;
  store: Store;
  log: Logger;
  /** Saves a run on this replica the wait for its next look at the store. */
  onUpload?: (run: TaskRun) => void;
}

const ROUTE = new RegExp(
  `^${DATA_API_ROOT}/namespaces/([a-z0-9][-a-z0-9]{0,62})/runs/([a-z0-9][-a-z0-9.]{0,252})/([a-z]+)(?:\\?(.*))?$`,
);

// Each transfer is held in memory whole.
const TRANSFERS_PER_NAMESPACE = 4;
const SILENCE_TIMEOUT_MS = 60_000;

/** A report is a user's HTML, and the address is the API server's: a browser must never render it. */
const INERT = {
  'content-security-policy': "default-src 'none'; sandbox",
  'x-content-type-options': 'nosniff',
  'content-disposition': 'attachment',
  'cache-control': 'no-store',
};

/** Serves runs' stored data and the cache's index. The handler returns false for a path that is not its own. */
export function dataApi(
  options: DataApiOptions,
): (request: IncomingMessage, response: ServerResponse) => boolean {
  const turns = new Turns(TRANSFERS_PER_NAMESPACE);

  const serve = async (request: IncomingMessage, response: ServerResponse): Promise<void> => {
    const [, namespace = '', name = '', part, search] = ROUTE.exec(request.url ?? '') ?? [];
    const operation = OPERATIONS.get(`${request.method} ${part}`);
    if (!operation) throw new Refusal('UnknownRequest', 'The data API has no such method or path.');
    const run = await authorize(options, request, { namespace, name }, part === 'cache');
    await turns.take(namespace, async () => {
      if (response.destroyed) return;
      response.setTimeout(SILENCE_TIMEOUT_MS, () => response.destroy());
      send(response, 200, await operation({ ...options, run, request, query: new URLSearchParams(search) }));
      await finished(response);
    });
  };

  return (request, response) => {
    if (!request.url?.startsWith(`${DATA_API_ROOT}/`)) return false;
    serve(request, response).catch((error: unknown) => {
      if (response.headersSent || response.destroyed) return;
      const { code, reason, message } = asRefusal(error, options.log);
      send(response, code, { reason, message });
      request.resume();
    });
    return true;
  };
}

/** One answer for every failure, so that it does not reveal which runs exist. */
async function authorize(
  { client, scope }: DataApiOptions,
  request: IncomingMessage,
  ref: { namespace: string; name: string },
  forCache: boolean,
): Promise<TaskRun> {
  const secret = request.headers[TOKEN_HEADER];
  if (typeof secret === 'string' && secret && inScope(scope, ref.namespace)) {
    const run = await client.get(TaskRuns, ref);
    if (run && (forCache ? provesCreator(run, secret, Date.now()) : provesReader(run, secret))) return run;
  }
  throw new Refusal('AccessDenied', 'This operator serves no run of that name with that token.');
}

function asRefusal(error: unknown, log: Logger): Refusal {
  if (error instanceof Refusal) return error;
  if (error instanceof Blocked) {
    return new Refusal(error.reason === 'StoreUnavailable' ? error.reason : 'NoSuchData', error.message);
  }
  log.error({ err: error }, 'data request failed');
  return new Refusal('OperatorError', "The request failed. The cause is in the operator's log.");
}

function send(response: ServerResponse, code: number, body: Buffer | object): void {
  const [type, bytes] = Buffer.isBuffer(body)
    ? ['application/octet-stream', body]
    : ['application/json', Buffer.from(JSON.stringify(body))];
  response.writeHead(code, { ...INERT, 'content-type': type, 'content-length': bytes.length }).end(bytes);
}
