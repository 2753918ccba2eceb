import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync, globSync, mkdirSync, openSync, rmSync } from 'node:fs';
import { basename } from 'node:path';
import { readJson, writeJson } from '../host/files.ts';
import { statePath } from '../host/paths.ts';
import { identify, isAlive, killProcess, type ProcessId } from '../host/processes.ts';
import { type Command, SYSTEM_PATH } from '../host/run.ts';

interface Daemon extends ProcessId {
  command: Command;
}

interface DaemonOptions {
  env?: Record<string, string>;
  ipc?: boolean;
}

const recordOf = (name: string) => statePath('daemons', `${name}.json`);

export const daemon = (name: string): Daemon | undefined => readJson<Daemon>(recordOf(name));

export const daemonNames = (): string[] => globSync(recordOf('*')).map((path) => basename(path, '.json'));

export function isRunning(name: string): boolean {
  const found = daemon(name);
  return found !== undefined && isAlive(found);
}

/** Starts a process that outlives this one, and records it so that any later process can stop it. */
export function startDaemon(name: string, command: Command, { env, ipc }: DaemonOptions = {}): ChildProcess {
  mkdirSync(statePath('logs'), { recursive: true });
  const log = openSync(statePath('logs', `${name}.log`), 'a');
  const [program, ...args] = command;
  const child = spawn(program, args, {
    cwd: '/',
    detached: true,
    stdio: ['ignore', log, log, ...(ipc ? (['ipc'] as const) : [])],
    // None of the caller's proxies or credentials. Memory is traded for less garbage collection.
    env: { PATH: SYSTEM_PATH, HOME: statePath('home'), GOGC: '200', ...env },
  });
  closeSync(log);
  if (child.pid === undefined) throw new Error(`Could not start ${program}`);
  writeJson(recordOf(name), { ...identify(child.pid), command });
  child.unref();
  return child;
}

export async function stopDaemon(name: string): Promise<void> {
  const found = daemon(name);
  if (found) await killProcess(found);
  rmSync(recordOf(name), { force: true });
}
