import { describe, expect, test } from 'vitest';
import type { RunReason } from '../../../src/api/reasons.ts';
import { decideCleanup, type Remains } from '../../../src/plugins/cleanup.ts';
import { decide, type GroupState, type Member } from '../../../src/plugins/decide.ts';
import { pluginFailure, SUCCEEDED, SUSPENDED } from '../../../src/plugins/plugin.ts';
import { failed, type Failure, type Observation } from '../../../src/runs/executor.ts';

const NOW = 100_000;
const RUNNING = { state: 'running' } as const;
const done = (outputs = {}): Observation => ({ state: 'ended', outcome: { kind: 'success', outputs } });
const fails = (kind: Failure['kind'], reason: RunReason, at = 0): Observation => ({
  ...failed(kind, reason, 'x'),
  at,
});
const waits = (reason: RunReason, stuck?: boolean): Observation => ({
  state: 'pending',
  phase: 'Initializing',
  reason,
  message: 'x',
  stuck,
});
const member = (role: Member['role'], seen: Observation, rank = 0): Member => ({
  name: `${role}-${rank}`,
  role,
  rank,
  seen,
});

const BASE = { resource: 'Job/j', verdict: RUNNING, deleted: false, started: false, now: NOW };
const gang = (seen: Observation[], more?: Partial<GroupState>): GroupState => ({
  ...BASE,
  judge: 'task pods',
  size: { tasks: 2, workers: 0 },
  members: seen.map((one, rank) => member('task', one, rank)).reverse(),
  ...more,
});
const ray = (members: Member[], more?: Partial<GroupState>): GroupState => ({
  ...BASE,
  judge: 'object',
  size: { tasks: 1, workers: 0 },
  members,
  ...more,
});
const dask = (members: Member[]) => ray(members, { judge: 'task pods', size: { tasks: 1, workers: 2 } });
const head = member('task', RUNNING);
const outcome = (expected: object) => ({ state: 'ended', outcome: expected });

test.for<[string, GroupState, object]>([
  [
    'a gang runs only when all its members do',
    gang([RUNNING, waits('Unschedulable')]),
    { reason: 'Unschedulable' },
  ],
  [
    'a wait that only the user can clear shows first',
    gang([waits('Scheduling'), waits('ImagePullFailed', true)]),
    { stuck: true },
  ],
  ['a gang waits for its last member', gang([done(), RUNNING]), RUNNING],
  ['outputs come from rank 0', gang([done({ a: 0 }), done({ a: 1 })]), outcome({ outputs: { a: 0 } })],
  [
    'a disruption explains an earlier crash',
    gang([fails('user', 'Error', 1), fails('system', 'Preempted', 2)]),
    outcome({ kind: 'system', reason: 'Preempted' }),
  ],
  [
    'so does a kill for memory',
    gang([fails('user', 'Error', 1), fails('user', 'OOMKilled', 2)]),
    outcome({ reason: 'OOMKilled' }),
  ],
  [
    'otherwise the first to fail is the cause',
    gang([fails('user', 'Error', 2), fails('user', 'Exception', 1)]),
    outcome({ message: 'rank 1: x' }),
  ],
  [
    'a fresh crash waits for a disruption to show',
    gang([fails('user', 'Error', NOW), RUNNING]),
    { ...RUNNING, recheckAt: NOW + 2000 },
  ],
  [
    'a member that vanishes is a system failure',
    gang([RUNNING], { started: true }),
    outcome({ kind: 'system' }),
  ],
  [
    'members that are not made yet are a wait',
    gang([RUNNING], { verdict: { state: 'pending' } }),
    { message: expect.stringContaining('1 of its 2') },
  ],
  ['a suspended object waits for Kueue', gang([], { verdict: SUSPENDED }), { reason: 'SchedulingGated' }],
  [
    'a deleted object is a system failure',
    gang([RUNNING, RUNNING], { deleted: true }),
    outcome({ kind: 'system' }),
  ],
  [
    'a head that runs is not yet a job that runs',
    ray([head], { verdict: { state: 'pending' } }),
    { state: 'pending' },
  ],
  [
    "a cluster's own shutdown does not undo a success",
    ray([member('task', fails('system', 'PodDeleted'))], { verdict: SUCCEEDED }),
    outcome({ kind: 'success' }),
  ],
  [
    'nor does it excuse a failure',
    ray([member('task', fails('system', 'PodDeleted'))], { verdict: pluginFailure('x') }),
    outcome({ kind: 'user' }),
  ],
  [
    'an evicted head does',
    ray([member('task', fails('system', 'Evicted'))], { verdict: pluginFailure('x') }),
    outcome({ kind: 'system' }),
  ],
  [
    'and an evicted submitter',
    ray([head, member('submitter', fails('system', 'Evicted'))]),
    outcome({ kind: 'system' }),
  ],
  [
    "a worker's end is its own operator's business",
    ray([head, member('worker', fails('system', 'Evicted'))]),
    RUNNING,
  ],
  [
    "an agent's result comes before the object's",
    ray([{ ...member('task', done({ a: 1 })), reported: true }], { verdict: SUCCEEDED }),
    outcome({ outputs: { a: 1 } }),
  ],
  [
    'a client with no worker shows why',
    dask([head, member('worker', RUNNING), member('worker', waits('Unschedulable'), 1)]),
    { reason: 'Unschedulable' },
  ],
])('%s', ([, group, expected]) => {
  expect(decide(group).observation).toMatchObject(expected);
});

describe('afterwards', () => {
  const retention = { succeededPodRetention: 50_000, failedPodRetention: 500_000 };
  const base: Remains = {
    afterwards: 'wind down',
    endedAt: NOW,
    reason: 'Error',
    keep: false,
    mayStartPods: false,
    hasActivePods: false,
    hasLog: true,
  };

  test.for<[string, Partial<Remains>, string]>([
    ['a finished object stays for its log', {}, 'leave'],
    ['until the retention has passed', { reason: 'Completed', endedAt: 0 }, 'delete'],
    ['or at once with no log', { hasLog: false }, 'delete'],
    ['a cluster gets time to shut itself down', { hasActivePods: true }, 'leave'],
    ['but not for ever', { hasActivePods: true, endedAt: 0 }, 'delete'],
    ['and none after a timeout', { hasActivePods: true, reason: 'Timeout' }, 'delete'],
    ["a gang's survivors are stopped", { afterwards: 'stop', hasActivePods: true }, 'stop pods'],
    ['a Job that could start more members goes', { afterwards: 'stop', mayStartPods: true }, 'delete'],
    ['a resource goes', { afterwards: 'delete' }, 'delete'],
    ['unless it is kept', { afterwards: 'delete', keep: true }, 'leave'],
    ['which an unfinished one never is', { afterwards: 'delete', keep: true, mayStartPods: true }, 'delete'],
  ])('%s', ([, remains, action]) => {
    expect(decideCleanup({ ...base, ...remains }, retention, NOW).action).toBe(action);
  });
});
