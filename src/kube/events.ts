import type { Logger } from 'pino';
import { abbreviate, errorMessage } from '../lib/text.ts';
import { wholeSecondTimestamp } from '../lib/time.ts';
import type { KubeClient } from './client.ts';
import { Events, type Event, type KubeObject, type Manifest, type Resource } from './resource.ts';

export interface Notice {
  type: 'Normal' | 'Warning';
  reason: string;
  message: string;
}

const MAX_PENDING = 1000;
const MAX_MESSAGE_LENGTH = 1024;

/** Writes Events one at a time, behind the real work. Under a flood it drops them: status is the record. */
export class EventRecorder {
  readonly #client: KubeClient;
  readonly #component: string;
  readonly #log: Logger;
  readonly #pending: Manifest<Event>[] = [];
  #sending: Promise<void> | undefined;

  constructor(client: KubeClient, component: string, log: Logger) {
    this.#client = client;
    this.#component = component;
    this.#log = log;
  }

  record({ apiVersion, kind }: Resource, object: KubeObject, notice: Notice): void {
    if (this.#pending.length >= MAX_PENDING) return;
    const { name, namespace, uid } = object.metadata;
    const now = wholeSecondTimestamp(Date.now());
    this.#pending.push({
      metadata: { namespace, name: `${uid}.${process.hrtime.bigint().toString(16)}` },
      involvedObject: { apiVersion, kind, name, namespace, uid },
      ...notice,
      message: abbreviate(notice.message, MAX_MESSAGE_LENGTH),
      source: { component: this.#component },
      reportingComponent: this.#component,
      firstTimestamp: now,
      lastTimestamp: now,
      count: 1,
    });
    this.#sending ??= this.#sendAll();
  }

  async flush(): Promise<void> {
    await this.#sending;
  }

  async #sendAll(): Promise<void> {
    for (let event = this.#pending.shift(); event; event = this.#pending.shift()) {
      await this.#client
        .create(Events, event, { timeoutMs: 5000 })
        .catch((error: unknown) => this.#log.debug({ error: errorMessage(error) }, 'event dropped'));
    }
    this.#sending = undefined;
  }
}
