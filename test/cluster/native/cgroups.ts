import { existsSync, mkdirSync, readdirSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fingerprint } from '../host/files.ts';
import { stateDir } from '../host/paths.ts';
import { until } from '../host/run.ts';

const ROOT = '/sys/fs/cgroup';
const NEEDED = ['cpu', 'memory', 'pids'];

const read = (...path: string[]) => readFileSync(join(...path), 'utf8').trim();

export const isCgroupV2 = (): boolean => existsSync(join(ROOT, 'cgroup.controllers'));

/** Where a part of the cluster has its cgroups, one a hierarchy: as near below this process's as is allowed. */
export function cgroupsFor(part: string): string[] {
  const own = ownCgroups(read('/proc/self/cgroup'), isCgroupV2()).filter((dir) => existsSync(dir));
  const parents = isCgroupV2() ? own.map(delegatingAncestor) : own;
  return parents.map((dir) => join(dir, `taskyard-${fingerprint(stateDir)}-${part}`));
}

/** The folders that the lines of /proc/self/cgroup name. */
export function ownCgroups(listing: string, v2: boolean): string[] {
  return listing.split('\n').flatMap((line) => {
    const [, controllers, path] = /^\d+:(?:name=)?([^:]*):(.*)$/.exec(line) ?? [];
    if (path === undefined || (v2 && controllers)) return [];
    return [join(ROOT, v2 ? '' : controllers || 'unified', path, '.')];
  });
}

/** In cgroup v2 a group that holds processes cannot hand controllers to children, so this process's cannot. */
function delegatingAncestor(dir: string): string {
  const delegated = read(dir, 'cgroup.subtree_control').split(' ');
  if (NEEDED.every((controller) => delegated.includes(controller))) return dir;
  if (dir !== ROOT) return delegatingAncestor(dirname(dir));
  throw new Error(
    `No cgroup above this process hands ${NEEDED.join(', ')} to its children. In a container, first run:\n` +
      `  cd ${ROOT} && mkdir init && xargs -n1 <cgroup.procs >init/cgroup.procs\n` +
      `  sed 's/[^ ]*/+&/g' cgroup.controllers >cgroup.subtree_control`,
  );
}

/** `cpuWeight` is a multiple of the share of CPU that a group gets by default, when the machine is busy. */
export function createCgroup(dir: string, cpuWeight: number): void {
  mkdirSync(dir, { recursive: true });
  for (const [file, standard] of Object.entries({ 'cpu.shares': 1024, 'cpu.weight': 100 })) {
    if (existsSync(join(dir, file))) writeFileSync(join(dir, file), String(standard * cpuWeight));
  }
  if (isCgroupV2()) return;
  // A new v1 cpuset is empty, and takes no process until it is filled.
  for (const file of ['cpuset.cpus', 'cpuset.mems']) {
    if (existsSync(join(dir, file))) writeFileSync(join(dir, file), read(dir, '..', file));
  }
}

export function joinCgroup(dir: string, pid: number): void {
  writeFileSync(join(dir, 'cgroup.procs'), String(pid));
}

/** Succeeds only when the last process in the group has gone, so it also proves that a node is dead. */
export async function removeCgroup(dir: string): Promise<void> {
  await until(`the cgroup ${dir} to empty`, () => (removeTree(dir), true), { intervalMs: 50 });
}

function removeTree(dir: string): void {
  if (!existsSync(dir)) return;
  for (const entry of readdirSync(dir, { withFileTypes: true })) {
    if (entry.isDirectory()) removeTree(join(dir, entry.name));
  }
  rmdirSync(dir);
}
