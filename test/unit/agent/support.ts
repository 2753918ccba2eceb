import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { vi } from 'vitest';
import { sourceInstallation } from '../../../src/agent/installation.ts';
import type { Attempt, Failure, Job, Program, Result, Values } from '../../../src/agent/protocol.ts';
import { Runner, type RunnerOptions } from '../../../src/agent/runner.ts';

export const python = (source: string): Program => ({
  kind: 'handler',
  handler: { runtime: 'python', function: 'main', source },
});
export const node = (source: string): Program => ({
  kind: 'handler',
  handler: { runtime: 'node', function: 'main', source },
});
export const script = (source: string): Program => ({ kind: 'script', source });

export function job(program: Program, changes: Partial<Job> = {}): Job {
  return {
    id: 'uid',
    run: 'run',
    program,
    inputs: {},
    outputs: [],
    maxOutputBytes: 1024,
    report: false,
    checkpoint: false,
    ...changes,
  };
}

export function outputsOf(result: Result): Values {
  if ('failure' in result)
    throw new Error(`${result.failure.reason}: ${result.failure.message}\n${result.failure.log}`);
  return result.outputs;
}

export function failureOf(result: Result): Failure {
  if ('outputs' in result) throw new Error(`it succeeded with ${JSON.stringify(result.outputs)}`);
  return result.failure;
}

export const until = <T>(condition: () => T): Promise<unknown> =>
  vi.waitUntil(condition, { timeout: 20_000, interval: 5 });

/** A runner with real processes, in a directory of its own. */
export class TestRunner extends Runner {
  readonly directory: string;
  readonly #printed: string[];
  #count = 0;

  constructor(options: Partial<RunnerOptions> = {}) {
    const workDir = mkdtempSync(join(tmpdir(), 'runner-'));
    const printed: string[] = [];
    super({
      installation: sourceInstallation(),
      workDir,
      env: { PATH: process.env['PATH'] },
      shared: true,
      concurrency: 4,
      log: (_stream, data) => void printed.push(data.toString()),
      request: () => Promise.resolve({ value: null }),
      ...options,
    });
    this.directory = workDir;
    this.#printed = printed;
    this.setMaxListeners(0);
  }

  get log(): string {
    return this.#printed.join('');
  }

  printed(text: string): Promise<unknown> {
    return until(() => this.log.includes(text));
  }

  run(program: Program, changes: Partial<Job> = {}, attempt: Partial<Attempt> = {}): Promise<Result> {
    const id = attempt.id ?? `attempt-${++this.#count}`;
    return new Promise((resolve) => {
      this.on('result', (result) => result.id === id && resolve(result));
      this.assign(job(program, changes), [{ number: 1, ...attempt, id }]);
    });
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.dispose();
    rmSync(this.directory, { recursive: true });
  }
}
