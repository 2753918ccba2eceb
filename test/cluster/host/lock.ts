import { mkdirSync, readlinkSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { cacheDir } from './paths.ts';
import { identify, isAlive, type ProcessId } from './processes.ts';
import { progress } from './run.ts';

const POLL_MS = 100;
const POLLS_BEFORE_NOTICE = 50;

/** Runs `work` while no other process on the machine holds the lock. A dead holder's lock is taken over. */
export async function withLock<T>(name: string, work: () => Promise<T>): Promise<T> {
  mkdirSync(join(cacheDir, 'locks'), { recursive: true });
  const path = join(cacheDir, 'locks', name);
  for (let polls = 0; !tryLock(path); polls++) {
    if (polls === POLLS_BEFORE_NOTICE) progress(`Waiting for another process to finish with ${name}`);
    await sleep(POLL_MS);
  }
  try {
    return await work();
  } finally {
    rmSync(path, { force: true });
  }
}

/** A symbolic link is made, with its content, in one step that fails if the name is taken. */
function tryLock(path: string): boolean {
  try {
    symlinkSync(JSON.stringify(identify(process.pid)), path);
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
  }
  const holder = holderOf(path);
  if (holder && !isAlive(holder) && holderOf(path)?.pid === holder.pid) rmSync(path, { force: true });
  return false;
}

function holderOf(path: string): ProcessId | undefined {
  try {
    return JSON.parse(readlinkSync(path)) as ProcessId;
  } catch {
    return undefined;
  }
}
