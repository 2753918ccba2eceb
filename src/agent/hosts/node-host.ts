// Runs JavaScript and TypeScript handlers for the agent, on the image's Node (18 or later).
import { AsyncLocalStorage } from 'node:async_hooks';
import { Socket } from 'node:net';
import { inspect } from 'node:util';
import type { Handler, Values } from '../../../types/handler.d.ts';
import { readLines } from '../lines.ts';
import type { Reply } from '../protocol.ts';
import { createContext, NonRecoverableError, TaskError } from './node-context.ts';
import { loadHandler } from './node-loader.ts';
import { decode, encode } from './node-values.ts';
import type { Action, Definition, FromHost, HostEnding, Invocation, ToHost } from './protocol.ts';

interface Attempt {
  id: string;
  cancelled?: boolean;
  /** Exists once the handler has asked for `ctx.signal`. */
  controller?: AbortController;
}

const SIGTERM_EXIT_CODE = 143;
const MAX_TEXT_CHARS = 16_384;

const channel = new Socket({ fd: 3 });
const current = new AsyncLocalStorage<Attempt>();
const handlers = new Map<string, { definition: Definition; loaded?: Promise<Handler> }>();
const attempts = new Map<string, Attempt>();
const waiters = new Map<number, (reply: Reply) => void>();
let sequence = 0;

function send(message: FromHost<Values>): void {
  channel.write(`${encode(message)}\n`);
}

async function request(id: string, action: Action<Values>): Promise<unknown> {
  const seq = ++sequence;
  send({ type: 'request', id, seq, ...action });
  const reply = await new Promise<Reply>((resolve) => waiters.set(seq, resolve));
  waiters.delete(seq);
  if ('error' in reply) throw new TaskError(reply.error);
  return reply.value;
}

function signalOf(attempt: Attempt): AbortSignal {
  attempt.controller ??= new AbortController();
  if (attempt.cancelled) attempt.controller.abort();
  return attempt.controller.signal;
}

function cancel(attempt: Attempt): void {
  attempt.cancelled = true;
  current.run(attempt, () => attempt.controller?.abort());
}

function finish(id: string, line: string): void {
  if (attempts.delete(id)) channel.write(`${line}\n`);
}

function returned({ id, maxOutputBytes }: Invocation, value: unknown): string {
  const say = (ending: HostEnding): string => encode(ending);
  try {
    const line = say({ type: 'return', id, value });
    const bytes = Buffer.byteLength(line) > maxOutputBytes ? Buffer.byteLength(encode(value ?? null)) : 0;
    return bytes > maxOutputBytes ? say({ type: 'tooLarge', id, bytes }) : line;
  } catch (error) {
    return say({
      type: 'unserializable',
      id,
      message: error instanceof Error ? error.message : inspect(error),
    });
  }
}

function raised(id: string, thrown: unknown): string {
  const error =
    thrown instanceof Error
      ? thrown
      : { name: 'Error', message: typeof thrown === 'string' ? thrown : inspect(thrown) };
  const ownClass = thrown instanceof Error && error.name === 'Error' ? thrown.constructor.name : undefined;
  const errorType = ownClass || error.name;
  const stack = thrown instanceof Error ? (thrown.stack ?? '').split('\n') : [];
  const frames = stack.filter((line) => /^\s+at /.test(line) && !/node-host\.|node:internal/.test(line));
  if (thrown instanceof Error && thrown.cause !== undefined)
    frames.push(`Caused by: ${inspect(thrown.cause)}`);
  return encode({
    type: 'raise',
    id,
    errorType,
    message: error.message.slice(0, MAX_TEXT_CHARS),
    traceback: frames.join('\n').slice(0, MAX_TEXT_CHARS),
    nonRecoverable:
      errorType === 'NonRecoverableError' || ('nonRecoverable' in error && error.nonRecoverable === true),
  } satisfies HostEnding);
}

async function run(invocation: Invocation, attempt: Attempt): Promise<void> {
  const { id } = attempt;
  try {
    const entry = handlers.get(invocation.handler);
    if (!entry) throw new Error(`the handler ${invocation.handler} was never defined`);
    const handler = await (entry.loaded ??= loadHandler(entry.definition));
    const context = createContext(
      invocation,
      (action) => request(id, action),
      () => signalOf(attempt),
    );
    finish(id, returned(invocation, await handler(invocation.inputs, context)));
  } catch (error) {
    finish(id, raised(id, error));
  }
}

function receive(message: ToHost): void {
  if (message.type === 'define') handlers.set(message.handler, { definition: message });
  if (message.type === 'reply') waiters.get(message.seq)?.(message);
  if (message.type === 'run') {
    const attempt = { id: message.id };
    attempts.set(attempt.id, attempt);
    Object.assign(process.env, message.env);
    void current.run(attempt, run, message, attempt);
  }
  if (message.type === 'cancel') {
    const attempt = attempts.get(message.id);
    send({ type: 'cancelling', id: message.id });
    if (attempt) cancel(attempt);
  }
}

/** A value that this Node cannot read exactly fails the attempt that it was for, and no other. */
function receiveLine(line: string): void {
  let message: ToHost;
  try {
    message = decode(line) as ToHost;
  } catch (cause) {
    message = JSON.parse(line) as ToHost;
    const error = new NonRecoverableError((cause as Error).message);
    if (message.type === 'run') return void channel.write(`${raised(message.id, error)}\n`);
    if (message.type === 'reply')
      message = {
        type: 'reply',
        seq: message.seq,
        error: { reason: 'InvalidOutputs', message: error.message },
      };
  }
  receive(message);
}

/** Tells the agent whose text each write is, so that neighbours' lines can be told apart. */
function attributeOutput(stream: 'stdout' | 'stderr'): void {
  const write = process[stream].write.bind(process[stream]) as (...args: unknown[]) => boolean;
  process[stream].write = (data: string | Uint8Array, ...rest: unknown[]): boolean => {
    const attempt = current.getStore();
    if (!attempt) return write(data, ...rest);
    send({
      type: 'log',
      id: attempt.id,
      stream,
      text: typeof data === 'string' ? data : Buffer.from(data).toString(),
    });
    const done = rest.at(-1);
    if (typeof done === 'function') process.nextTick(done);
    return true;
  };
}

if (process.env['TASKYARD_SHARED'] === '1') {
  attributeOutput('stdout');
  attributeOutput('stderr');
}

// An error in a callback, or a rejection that nobody handles, fails only the attempt that it came from.
process.on('uncaughtException', (error) => {
  const attempt = current.getStore();
  if (attempt && attempts.has(attempt.id)) return finish(attempt.id, raised(attempt.id, error));
  console.error(error);
  if (!attempt) process.exit(1);
});

// The process dies as it would by default, unless a handler is listening in one way or the other.
process.on('SIGTERM', () => {
  const watched = [...attempts.values()].some((attempt) => attempt.controller);
  if (!watched && process.listenerCount('SIGTERM') === 1) process.exit(SIGTERM_EXIT_CODE);
  attempts.forEach(cancel);
});

channel.on('end', () => process.exit(attempts.size > 0 ? 1 : 0));
readLines(channel, () => Infinity, receiveLine);
