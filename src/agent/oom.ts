import { openSync, readFileSync, readSync } from 'node:fs';

/**
 * Counts the processes that the kernel has killed for memory in this container. Without it, a task whose
 * child was killed could exit 0 and be recorded as a success before the kubelet said otherwise.
 */
export function oomKillCounter(): () => number {
  const fd = openCounter();
  if (fd === undefined) return () => 0;
  const buffer = Buffer.alloc(512);
  return () => {
    const text = buffer.toString('latin1', 0, readSync(fd, buffer, 0, buffer.length, 0));
    return Number(/^oom_kill (\d+)/m.exec(text)?.[1] ?? 0);
  };
}

function openCounter(): number | undefined {
  const candidates = [
    // A privileged container has no cgroup namespace, so its own cgroup is not the root.
    () => `/sys/fs/cgroup${/^0::(.*)/m.exec(readFileSync('/proc/self/cgroup', 'utf8'))?.[1]}/memory.events`,
    () => '/sys/fs/cgroup/memory/memory.oom_control',
  ];
  for (const path of candidates) {
    try {
      return openSync(path(), 'r');
    } catch {
      // The other cgroup version, or a sandbox that shows neither.
    }
  }
  return undefined;
}
