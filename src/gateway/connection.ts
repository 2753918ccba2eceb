import { EventEmitter, setMaxListeners } from 'node:events';
import type { Socket } from 'node:net';
import { DEFAULT_GRACE_MS } from '../agent/protocol.ts';
import { toLine } from '../agent/lines.ts';
import type {
  AgentMessage,
  Attempt,
  AttemptState,
  Draining,
  GatewayMessage,
  Job,
  Reply,
  Request,
  Result,
} from '../agent/protocol.ts';
import { errorMessage } from '../lib/text.ts';
import { backoffDelay, pause } from '../lib/time.ts';
import type { AttemptIdentity, Caller, ObjectIdentity, Worker, WorkerEvents } from './types.ts';

/** May reject, in which case it is asked again. */
export type RequestServer = (caller: Caller, request: Request, signal: AbortSignal) => Promise<Reply>;

type Message<T extends AgentMessage['type']> = Extract<AgentMessage, { type: T }>;

/** What the pod may do for one attempt. */
interface Grant {
  /** Absent for an attempt that nobody adopted and that is only being stopped: it may report, but not ask. */
  caller?: Caller;
  /** Set when the attempt was sent on this connection, and so keeps its job in the agent. */
  job?: string;
  ended?: boolean;
  requests?: AbortController;
}

/** However small a request is, it counts as this much, which also bounds how many there can be. */
const MIN_REQUEST_BYTES = 4096;
const MAX_CALL_BYTES = 128 * 1024 * 1024;
const MAX_QUEUED_STORE_BYTES = 16 * 1024 * 1024;

/** An authenticated agent. It is heard only on the attempts that the operator gave to its pod. */
export class Connection extends EventEmitter<WorkerEvents> implements Worker {
  readonly pod: ObjectIdentity;
  readonly holds: Map<string, AttemptState>;
  readonly storeProblems = new Map<string, string>();
  draining: Draining | undefined;
  connected = true;

  readonly #socket: Socket;
  readonly #serve: RequestServer;
  readonly #onRefusal: (attemptId: string) => void;
  readonly #grants = new Map<string, Grant>();
  readonly #attemptsOfJob = new Map<string, number>();
  #trusted = false;
  #callBytes = 0;
  #storeBytes = 0;
  #storeQueue = Promise.resolve();

  constructor(
    socket: Socket,
    pod: ObjectIdentity,
    hello: Message<'hello'>,
    hooks: { serve: RequestServer; onRefusal: (attemptId: string) => void },
  ) {
    super();
    this.#socket = socket;
    this.#serve = hooks.serve;
    this.#onRefusal = hooks.onRefusal;
    this.pod = pod;
    this.holds = new Map(hello.holds);
    this.draining = hello.draining;
  }

  /** Whether it has been given work. Until then it has no reason to send anything large. */
  get trusted(): boolean {
    return this.#trusted;
  }

  assign(run: ObjectIdentity, job: Job, attempts: readonly Attempt[]): void {
    this.adopt(run, attempts);
    const fresh: Attempt[] = [];
    for (const attempt of attempts) {
      const { id, number, index } = attempt;
      if (this.holds.has(id)) continue;
      this.holds.set(id, 'queued');
      this.#grants.set(id, { caller: { run, attempt: { id, number, index } }, job: job.id });
      fresh.push(attempt);
    }
    if (fresh.length === 0) return;
    const sent = this.#attemptsOfJob.get(job.id) ?? 0;
    this.#attemptsOfJob.set(job.id, sent + fresh.length);
    this.#trusted = true;
    this.#send({ type: 'assign', job: sent > 0 ? job.id : job, attempts: fresh });
  }

  adopt(run: ObjectIdentity, attempts: readonly AttemptIdentity[]): void {
    const adopted = attempts.filter(({ id }) => this.holds.has(id) && !this.#grants.has(id));
    if (adopted.length === 0) return;
    for (const { id, number, index } of adopted)
      this.#grants.set(id, { caller: { run, attempt: { id, number, index } } });
    this.#claim(adopted.map(({ id }) => id));
  }

  cancel(ids: readonly string[], graceMs: number = DEFAULT_GRACE_MS): void {
    const held = ids.filter((id) => this.holds.has(id));
    if (held.length === 0) return;
    this.#send({ type: 'cancel', ids: held, graceMs });
    const unclaimed = held.filter((id) => !this.#grants.has(id));
    for (const id of unclaimed) this.#grants.set(id, {});
    if (unclaimed.length > 0) this.#claim(unclaimed);
  }

  recall(ids: readonly string[]): void {
    if (ids.length > 0) this.#send({ type: 'recall', ids: [...ids] });
  }

  ack(ids: readonly string[]): void {
    const held = ids.filter((id) => this.holds.delete(id));
    for (const id of held) this.#revoke(id);
    if (held.length > 0) this.#send({ type: 'ack', ids: held });
  }

  close(): void {
    if (this.draining) return;
    this.draining = { reason: 'Closed', stuck: [] };
    this.#send({ type: 'close' });
  }

  disconnect(): void {
    if (!this.connected) return;
    this.connected = false;
    this.#socket.destroy();
    for (const id of this.#grants.keys()) this.#revoke(id);
    this.emit('disconnected');
  }

  receive(message: AgentMessage, bytes: number): void {
    switch (message.type) {
      case 'update':
        return this.#update(message);
      case 'request':
        return this.#request(message, Math.max(bytes, MIN_REQUEST_BYTES));
      case 'draining':
        this.draining = { reason: message.reason, stuck: message.stuck.filter((id) => this.holds.has(id)) };
        return void this.emit('draining', this.draining);
      case 'ping':
        return undefined;
      default:
        throw new Error(`a second "${message.type}" on one connection`);
    }
  }

  #send(message: GatewayMessage): void {
    if (this.#socket.writable) this.#socket.write(toLine(message));
  }

  #claim(ids: string[]): void {
    this.#trusted = true;
    this.#send({ type: 'adopt', ids });
  }

  #revoke(id: string): void {
    const grant = this.#grants.get(id);
    this.#grants.delete(id);
    this.storeProblems.delete(id);
    grant?.requests?.abort();
    if (grant?.job === undefined) return;
    const left = (this.#attemptsOfJob.get(grant.job) ?? 1) - 1;
    if (left > 0) this.#attemptsOfJob.set(grant.job, left);
    else this.#attemptsOfJob.delete(grant.job);
  }

  #openGrant(id: string): Grant | undefined {
    const grant = this.#grants.get(id);
    if (!grant) this.#onRefusal(id);
    return grant?.ended ? undefined : grant;
  }

  #update(message: Message<'update'>): void {
    const states = message.states.filter(([id]) => this.#openGrant(id));
    for (const [id, state] of states) this.holds.set(id, state);
    const results: Result[] = [];
    for (const result of message.results) {
      const grant = this.#openGrant(result.id);
      if (!grant) continue;
      grant.ended = true;
      grant.requests?.abort();
      this.holds.set(result.id, 'finished');
      results.push(result);
    }
    if (results.length > 0) this.emit('results', results);
    if (states.length > 0) this.emit('states', states);
  }

  #request({ seq, attempt, request }: Message<'request'>, bytes: number): void {
    const grant = this.#openGrant(attempt);
    const refuse = (reason: string, message: string): void =>
      this.#send({ type: 'reply', seq, reply: { error: { reason, message } } });
    if (!grant?.caller) return refuse('Forbidden', 'That attempt is not assigned to this pod.');
    if (!grant.requests) setMaxListeners(0, (grant.requests = new AbortController()).signal);
    const {
      caller,
      requests: { signal },
    } = grant;
    const answer = (): Promise<void> => this.#answer(seq, caller, request, signal);

    if (request.kind === 'call') {
      if (this.#callBytes + bytes > MAX_CALL_BYTES) {
        return refuse(
          'TooManyCalls',
          'This pod has too many calls outstanding. Wait for some, or use a map.',
        );
      }
      this.#callBytes += bytes;
      return void answer().finally(() => (this.#callBytes -= bytes));
    }
    // One at a time, and no faster than the store takes them, so that a pod cannot fill the operator's memory.
    this.#storeBytes += bytes;
    if (this.#storeBytes > MAX_QUEUED_STORE_BYTES) this.#socket.pause();
    this.#storeQueue = this.#storeQueue.then(answer).finally(() => {
      this.#storeBytes -= bytes;
      if (this.#storeBytes <= MAX_QUEUED_STORE_BYTES) this.#socket.resume();
    });
  }

  /** Resolves once the reply has left, or nobody waits for it. */
  async #answer(seq: number, { run, attempt }: Caller, request: Request, signal: AbortSignal): Promise<void> {
    for (let failures = 1; !signal.aborted; failures++) {
      try {
        const line = toLine({
          type: 'reply',
          seq,
          reply: await this.#serve({ run, attempt }, request, signal),
        });
        if (request.kind !== 'call') this.#noteStoreProblem(attempt.id, undefined);
        if (!signal.aborted) await new Promise((sent) => this.#socket.write(line, sent));
        return;
      } catch (error) {
        if (request.kind !== 'call' && !signal.aborted)
          this.#noteStoreProblem(attempt.id, errorMessage(error));
        await pause(backoffDelay(failures, 200, 10_000), signal);
      }
    }
  }

  #noteStoreProblem(id: string, problem: string | undefined): void {
    if (this.storeProblems.get(id) === problem) return;
    if (problem === undefined) this.storeProblems.delete(id);
    else this.storeProblems.set(id, problem);
    this.emit('storeProblem', id);
  }
}
