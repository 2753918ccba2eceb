import type { WebSocket } from 'ws';
import { TaskEnvironments } from '../api/environment.ts';
import { TaskQueues } from '../api/queue.ts';
import { TaskRuns } from '../api/run.ts';
import { Tasks } from '../api/task.ts';
import { Triggers } from '../api/trigger.ts';
import type { Connection } from '../client/connect.ts';
import { followAll, type Follower } from '../client/follow.ts';
import { hasCode } from '../kube/errors.ts';
import type { KubeObject, Resource } from '../kube/resource.ts';
import { pause } from '../lib/time.ts';
import { failureOf } from './failure.ts';
import type { KindName, Rows } from './protocol.ts';
import { environmentRow, queueRow, runRow, taskRow, triggerRow } from './rows.ts';
import { Table } from './table.ts';

const FLUSH_MS = 200;
const RETRY_MS = 10_000;
/** A broken watch is retried within 5 s, so one that has not failed for this long is back. */
const RECOVERED_MS = 8000;
/** A page that is this far behind is dropped. It reconnects, and starts afresh. */
const MAX_BACKLOG_BYTES = 64 * 1024 * 1024;

function explain(error: unknown, { plural }: Resource, namespace: string | undefined): string {
  const where = namespace ? `the namespace ${namespace}` : 'all namespaces';
  if (hasCode(error, 403))
    return `You may not list and watch ${plural} in ${where}. Ask for those rights, or choose another namespace with \`taskyard ui -n\`.`;
  if (hasCode(error, 404)) return `This cluster has no ${plural}. Run \`taskyard doctor\`.`;
  return `Cannot read ${plural}, so this may be out of date: ${failureOf(error).message}`;
}

/** One watch for each kind, shared by all open pages. A kind that cannot be read does not affect the others. */
export class Feed {
  readonly #connection: Connection;
  readonly #namespace: string | undefined;
  readonly #signal: AbortSignal;
  readonly #tables: Table[] = [];
  readonly #pages = new Set<WebSocket>();

  constructor(connection: Connection, namespace: string | undefined, signal: AbortSignal) {
    this.#connection = connection;
    this.#namespace = namespace;
    this.#signal = signal;
  }

  /** Until the signal aborts. */
  async run(): Promise<void> {
    await Promise.all([
      this.#follow('runs', TaskRuns, runRow),
      this.#follow('tasks', Tasks, taskRow),
      this.#follow('environments', TaskEnvironments, environmentRow),
      this.#follow('triggers', Triggers, triggerRow),
      this.#follow('queues', TaskQueues, queueRow),
      this.#broadcast(),
    ]);
  }

  add(page: WebSocket): void {
    page.send(JSON.stringify(this.#tables.flatMap((table) => table.snapshot() ?? [])));
    this.#pages.add(page);
    page.on('close', () => this.#pages.delete(page));
  }

  async #broadcast(): Promise<void> {
    while (!this.#signal.aborted) {
      await pause(FLUSH_MS, this.#signal);
      const changes = this.#tables.flatMap((table) => table.takeChange() ?? []);
      if (changes.length === 0 || this.#pages.size === 0) continue;
      const message = JSON.stringify(changes);
      for (const page of this.#pages) {
        if (page.bufferedAmount > MAX_BACKLOG_BYTES) page.terminate();
        else page.send(message);
      }
    }
  }

  async #follow<K extends KindName, T extends KubeObject>(
    kind: K,
    type: Resource<T>,
    rowOf: (object: T) => Rows[K],
  ): Promise<void> {
    const table = new Table(kind);
    this.#tables.push(table);
    let namespace = this.#namespace;
    let standingNotice: string | undefined;
    let recovery: NodeJS.Timeout | undefined;
    const follower: Follower<T> = {
      replace: (objects) => {
        table.replace(objects.map(rowOf));
        table.setNotice(standingNotice);
      },
      put: (object) => table.put(rowOf(object)),
      remove: ({ metadata }) => table.remove(metadata.uid),
      interrupted: (error) => {
        if (hasCode(error, 410)) return;
        table.setNotice(explain(error, type, namespace));
        clearTimeout(recovery);
        recovery = setTimeout(() => table.setNotice(standingNotice), RECOVERED_MS).unref();
      },
    };
    while (!this.#signal.aborted) {
      try {
        await followAll(this.#connection.kube, type, { namespace }, follower, this.#signal);
      } catch (error) {
        clearTimeout(recovery);
        if (namespace === undefined && hasCode(error, 403)) {
          namespace = this.#connection.namespace;
          standingNotice = `You may not list ${type.plural} in all namespaces, so these are the ones in ${namespace}.`;
          continue;
        }
        table.setNotice(explain(error, type, namespace));
        await pause(RETRY_MS, this.#signal);
      }
    }
  }
}
