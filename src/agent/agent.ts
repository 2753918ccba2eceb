import { EventEmitter } from 'node:events';
import { Link } from './link.ts';
import type { AgentConfig, GatewayMessage, Job, Reply, Request } from './protocol.ts';
import { Runner } from './runner.ts';
import type { RunnerOptions } from './runner.ts';

/** While more work is queued, results wait this long for company. */
const BATCH_MS = 10;
const BATCH_CHARS = 256 * 1024;

interface Pending {
  attempt: string;
  request: Request;
  settle: (reply: Reply) => void;
}

/** Joins a runner to the gateway, and picks up where it left off after each reconnection. */
export class Agent extends EventEmitter<{ acked: [] }> {
  readonly runner: Runner;
  readonly #link: Link;
  readonly #concurrency: number;
  readonly #pending = new Map<number, Pending>();
  /** The attempts that the gateway has claimed on this connection. It would refuse word of any other. */
  readonly #claimed = new Set<string>();
  readonly #changed = new Set<string>();
  #connected = false;
  #seq = 0;
  #batchTimer: NodeJS.Timeout | undefined;
  #flushing = false;

  constructor(
    gateway: Pick<AgentConfig, 'host' | 'port' | 'ca' | 'tokenFile'>,
    options: Omit<RunnerOptions, 'request'>,
  ) {
    super();
    this.#concurrency = options.concurrency;
    this.runner = new Runner({
      ...options,
      request: (id, request, signal) => this.#request(id, request, signal),
    });
    this.runner.on('state', (id) => this.#report(id));
    this.runner.on('result', ({ id }) => this.#report(id));
    this.runner.on('draining', (draining) => {
      if (this.#connected) this.#link.send({ type: 'draining', ...draining });
    });
    this.#link = new Link(gateway, {
      received: (message) => this.#receive(message),
      disconnected: () => {
        this.#connected = false;
        this.#claimed.clear();
        this.#changed.clear();
      },
      complain: (message) => options.log('stderr', `taskyard: ${message}\n`),
    });
  }

  get connected(): boolean {
    return this.#connected;
  }

  connect(): void {
    this.#link.dial();
  }

  async dispose(): Promise<void> {
    this.#link.close();
    await this.runner.dispose();
  }

  #receive(message: GatewayMessage): void {
    switch (message.type) {
      case 'welcome':
        this.#connected = true;
        return this.#link.send({
          type: 'hello',
          holds: Array.from(this.runner.held, ([id, { state }]) => [id, state]),
          draining: this.runner.draining,
        });
      case 'assign':
        for (const { id } of message.attempts) this.#claimed.add(id);
        return this.runner.assign(this.#job(message.job), message.attempts);
      case 'adopt':
        return this.#adopt(new Set(message.ids));
      case 'cancel':
        return this.runner.cancel(message.ids, message.graceMs);
      case 'recall':
        return this.runner.recall(message.ids);
      case 'ack':
        for (const id of message.ids) this.#claimed.delete(id);
        this.runner.ack(message.ids);
        return void this.emit('acked');
      case 'close':
        return this.runner.close();
      case 'reply':
        return this.#pending.get(message.seq)?.settle(message.reply);
      default:
        // A heartbeat, or something from a newer gateway.
        return undefined;
    }
  }

  #job(job: Job | string): Job {
    if (typeof job !== 'string') return job;
    const held = this.runner.held.values().find((other) => other.job.id === job);
    if (!held) throw new Error(`the gateway named job ${job}, which it has not sent`);
    return held.job;
  }

  #adopt(ids: Set<string>): void {
    for (const id of ids) {
      this.#claimed.add(id);
      this.#report(id);
    }
    for (const [seq, { attempt, request }] of this.#pending) {
      if (ids.has(attempt)) this.#link.send({ type: 'request', seq, attempt, request });
    }
  }

  #request(attempt: string, request: Request, signal: AbortSignal): Promise<Reply> {
    return new Promise((resolve) => {
      const seq = ++this.#seq;
      const giveUp = (): void =>
        settle({ error: { reason: 'Cancelled', message: 'The attempt is being stopped.' } });
      const settle = (reply: Reply): void => {
        this.#pending.delete(seq);
        signal.removeEventListener('abort', giveUp);
        resolve(reply);
      };
      if (signal.aborted) return giveUp();
      signal.addEventListener('abort', giveUp);
      this.#pending.set(seq, { attempt, request, settle });
      if (!this.#claimed.has(attempt)) return;
      // A pool must hear that a parent waits before it is asked to place the child.
      this.#flush();
      this.#link.send({ type: 'request', seq, attempt, request });
    });
  }

  #report(id: string): void {
    if (!this.#claimed.has(id)) return;
    this.#changed.add(id);
    if (this.runner.held.size - this.#changed.size > this.#concurrency) {
      this.#batchTimer ??= setTimeout(() => this.#flush(), BATCH_MS);
    } else if (!this.#flushing) {
      this.#flushing = true;
      setImmediate(() => this.#flush());
    }
  }

  #flush(): void {
    clearTimeout(this.#batchTimer);
    this.#batchTimer = undefined;
    this.#flushing = false;
    const states: [string, string][] = [];
    let results = '';
    const send = (): void => {
      this.#link.sendLine(
        `{"type":"update","states":${JSON.stringify(states.splice(0))},"results":[${results}]}\n`,
      );
      results = '';
    };
    for (const id of this.#changed) {
      const held = this.runner.held.get(id);
      if (held?.state === 'running' || held?.state === 'waiting') states.push([id, held.state]);
      if (held?.result) results += (results && ',') + JSON.stringify(held.result);
      if (results.length > BATCH_CHARS) send();
    }
    this.#changed.clear();
    if (results || states.length > 0) send();
  }
}
