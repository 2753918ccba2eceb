import { readFileSync } from 'node:fs';
import { until } from './run.ts';

/** Process ids are reused, so a process is known by its id together with the moment that it started. */
export interface ProcessId {
  pid: number;
  started: string;
}

export function identify(pid: number): ProcessId {
  return { pid, started: startOf(pid) ?? 'gone' };
}

export function isAlive({ pid, started }: ProcessId): boolean {
  return startOf(pid) === started;
}

export async function killProcess(id: ProcessId): Promise<void> {
  if (isAlive(id)) process.kill(id.pid, 'SIGKILL');
  await until(`process ${id.pid} to end`, () => !isAlive(id), { intervalMs: 20 });
}

function startOf(pid: number): string | undefined {
  try {
    if (process.platform !== 'linux') {
      process.kill(pid, 0);
      return 'unknown';
    }
    const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
    // The fields after the command's name, which may itself hold spaces: state is 1st, threads 18th, start 20th.
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    // A killed process shows as a zombie while its last thread frees its memory, and still holds its ports.
    const hasEnded = fields[0] === 'Z' && fields[17] === '1';
    const boot = readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').trim();
    return hasEnded ? undefined : `${boot}/${fields[19]}`;
  } catch {
    return undefined;
  }
}
