import { expect, test } from 'vitest';
import { identify, isAlive } from '../../cluster/host/processes.ts';
import { fullName } from '../../cluster/images/store.ts';
import { ownCgroups } from '../../cluster/native/cgroups.ts';

test.each([
  [
    '4:memory:/a/b\n2:cpu,cpuacct:/\n1:name=systemd:/c\n0::/c',
    false,
    ['memory/a/b', 'cpu,cpuacct', 'systemd/c', 'unified/c'],
  ],
  ['1:net_cls:/\n0::/user.slice/session-1.scope', true, ['user.slice/session-1.scope']],
])('the cgroups of %j are found', (listing, v2, dirs) => {
  expect(ownCgroups(listing, v2)).toEqual(dirs.map((dir) => `/sys/fs/cgroup/${dir}`));
});

test.each([
  ['busybox', 'docker.io/library/busybox:latest'],
  ['moby/buildkit:v1', 'docker.io/moby/buildkit:v1'],
  ['localhost:5000/app', 'localhost:5000/app:latest'],
  ['registry.k8s.io/pause:3.10', 'registry.k8s.io/pause:3.10'],
])('the image %s is stored as %s', (reference, name) => {
  expect(fullName(reference)).toBe(name);
});

test('a process that has the id of an earlier one is not taken for it', () => {
  expect(isAlive(identify(process.pid))).toBe(true);
  expect(isAlive({ pid: process.pid, started: 'earlier' })).toBe(false);
});
