import { spawn } from 'node:child_process';
import type { ChildProcess } from 'node:child_process';
import { accessSync, constants } from 'node:fs';
import { constants as os } from 'node:os';
import { delimiter, join } from 'node:path';
import { Duplex } from 'node:stream';
import { errorMessage } from '../lib/text.ts';
import { STREAMS } from './logs.ts';
import type { LogSink } from './logs.ts';

export type Environment = Record<string, string | undefined>;

export type Exit = { code: number; signal?: NodeJS.Signals } | { code: 126 | 127; startError: string };

/** How long output is still read after an exit, when a daemon keeps the pipes open. */
const DRAIN_MS = 250;

/** A process in a group of its own, so that it and all that it starts can be signalled without its neighbours. */
export class Child {
  readonly exited: Promise<Exit>;
  /** File descriptor 3, when it was asked for. */
  readonly channel: Duplex | undefined;
  #group: number | undefined;

  constructor(argv: readonly string[], options: { env: Environment; output: LogSink; channel?: boolean }) {
    const [program = '', ...args] = argv;
    let child: ChildProcess;
    try {
      child = spawn(program, args, {
        env: options.env,
        detached: true,
        stdio: options.channel ? ['ignore', 'pipe', 'pipe', 'pipe'] : ['ignore', 'pipe', 'pipe'],
      });
    } catch (error) {
      this.exited = Promise.resolve(notStarted(program, error));
      return;
    }
    this.#group = child.pid;
    // A failed spawn, for lack of file descriptors, has no streams at all.
    const channel = child.stdio?.[3];
    if (channel instanceof Duplex) this.channel = channel;
    for (const stream of STREAMS) child[stream]?.on('data', (data: Buffer) => options.output(stream, data));

    this.exited = new Promise((resolve) => {
      child.on('error', (error) => resolve(notStarted(program, error)));
      child.on('exit', (code, signal) => {
        this.signal('SIGKILL');
        this.#group = undefined;
        const exit = signal ? { code: 128 + os.signals[signal], signal } : { code: code ?? 0 };
        const timer = setTimeout(() => setImmediate(resolve, exit), DRAIN_MS);
        child.on('close', () => {
          clearTimeout(timer);
          resolve(exit);
        });
      });
    });
  }

  signal(signal: NodeJS.Signals): void {
    try {
      if (this.#group !== undefined) process.kill(-this.#group, signal);
    } catch {
      // The group is already empty.
    }
  }

  stop(graceMs: number): void {
    this.signal('SIGTERM');
    setTimeout(() => this.signal('SIGKILL'), graceMs).unref();
  }
}

function notStarted(program: string, error: unknown): Exit {
  const code = error instanceof Error && 'code' in error ? error.code : undefined;
  if (code === 'ENOENT') return { code: 127, startError: `Cannot start "${program}": no such program.` };
  const cause =
    code === 'E2BIG'
      ? 'its arguments are too long; read large inputs from $TASKYARD_INPUTS'
      : errorMessage(error);
  return { code: 126, startError: `Cannot start "${program}": ${cause}.` };
}

export function describeExit(exit: { code: number; signal?: NodeJS.Signals }): string {
  return exit.signal
    ? `was killed by ${exit.signal} (exit code ${exit.code})`
    : `exited with code ${exit.code}`;
}

export function findProgram(name: string, env: Environment): string | undefined {
  return (env['PATH'] ?? '')
    .split(delimiter)
    .map((directory) => join(directory, name))
    .find((path) => {
      try {
        accessSync(path, constants.X_OK);
        return true;
      } catch {
        return false;
      }
    });
}
