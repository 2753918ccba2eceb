import { expect, test } from 'vitest';
import type { Call } from '../../../src/agent/protocol.ts';
import type { RunConfig } from '../../../src/api/run-config.ts';
import type { TaskRun } from '../../../src/api/run.ts';
import type { Task } from '../../../src/api/task.ts';
import { callChildName } from '../../../src/calls/calls.ts';
import { childManifest, DEPTH_ANNOTATION, depthOf } from '../../../src/calls/manifest.ts';
import { checkCall, targetRefusal } from '../../../src/calls/rules.ts';
import { created } from '../store/support.ts';

const START = Date.parse('2026-01-01T00:00:00Z');

function parent(config: Partial<RunConfig> = {}, depth = 0): TaskRun {
  const startTime = new Date(START).toISOString();
  return created({
    metadata: { creationTimestamp: startTime, annotations: { [DEPTH_ANNOTATION]: String(depth) } },
    spec: { task: 'p' },
    status: {
      phase: 'Running',
      startTime,
      resolved: { task: 'p', environment: 'e', image: 'i', calls: true, ...config },
    },
  });
}

function verdict(caller: TaskRun, call: Partial<Call>): string {
  const checked = checkCall(caller, { key: 'k', task: 'c', inputs: {}, ...call }, 3);
  return 'error' in checked ? `${checked.error.reason}: ${checked.error.message}` : 'allowed';
}

const secrets = [{ name: 's', key: 'k' }];
const map = { input: 'n', count: 2 };

test.for<[string, Partial<Call>, RegExp]>([
  ['plain overrides', { overrides: { retries: 1, envVars: { A: '1' } } }, /^allowed/],
  ['secrets', { overrides: { secrets } }, /^CallNotAllowed: To override secrets/],
  ['an empty list of secrets', { overrides: { secrets: [] } }, /^CallNotAllowed/],
  [
    'a pod template',
    { overrides: { podTemplate: { ref: 'x' } } },
    /^CallNotAllowed: To override podTemplate/,
  ],
  ['secrets on a map', { map, overrides: { secrets } }, /^CallNotAllowed/],
  ['overrides inside the map', { map: { ...map, overrides: { secrets } } }, /^InvalidSpec: call.map/],
  ['a setting in another case', { overrides: { Secrets: secrets } }, /^InvalidSpec: call.overrides/],
  ['a setting of the environment', { overrides: { dependsOn: ['x'] } }, /^InvalidSpec: call.overrides/],
  ['a malformed setting', { overrides: { retries: -1 } }, /^InvalidSpec: call.overrides.retries/],
  ['a task in another namespace', { task: 'other/c' }, /^InvalidSpec: call.task/],
])('a call with %s', ([, call, expected]) => {
  expect(verdict(parent(), call)).toMatch(expected);
});

test('allowCallOverrides opens only the settings that it lists', () => {
  const caller = parent({ allowCallOverrides: ['secrets'] });
  expect(verdict(caller, { overrides: { secrets } })).toBe('allowed');
  expect(verdict(caller, { overrides: { secrets, podTemplate: {} } })).toMatch(/override podTemplate/);
});

test('a run that has not declared calls, has ended or is too deep makes none', () => {
  const ended = parent();
  ended.status!.phase = 'TimedOut';
  expect(verdict(parent({ calls: false }), {})).toMatch(/Set calls: true/);
  expect(verdict(ended, {})).toMatch(/has ended/);
  expect(verdict(parent({}, 2), {})).toBe('allowed');
  expect(verdict(parent({}, 3), { map })).toMatch(/^CallDepthExceeded/);
});

test("calls reach the caller's environment and its dependsOn only", () => {
  const refusals = ['e', 'near', 'far'].map(
    (environment) =>
      targetRefusal(parent({ dependsOn: ['near'] }), 'c', { spec: { environment } } as Task)?.reason,
  );
  expect(refusals).toEqual([undefined, undefined, 'CallNotAllowed']);
});

test.for([
  // The parent's, the call's, the child's Task's, and what the child gets 20 seconds in.
  [undefined, undefined, 10, undefined],
  [60, undefined, undefined, 41],
  [60, '1h', undefined, 41],
  [60, 0, 10, 41],
  [60, '5s', undefined, '5s'],
  [60, undefined, 10, undefined],
  [60, undefined, 600, 41],
  [5, undefined, undefined, 1],
] as const)('deadlines %s, %s and %s give the child %s', ([deadline, called, tasks, expected]) => {
  const request = {
    name: 'c',
    createdBy: 'call',
    spec: { task: 'c', overrides: { deadline: called } },
  } as const;
  const { spec } = childManifest(parent({ deadline }), request, tasks, START + 20_000);
  expect(spec.overrides?.deadline).toBe(expected);
});

test("a call goes one deeper, a map's item does not, and both inherit overwriteCache", () => {
  const caller = { ...parent({}, 2), spec: { task: 'p', overwriteCache: true } };
  const children = (['call', 'map'] as const).map((createdBy) =>
    created(childManifest(caller, { name: 'c', createdBy, spec: { task: 'c' } }, undefined, START)),
  );
  expect(children.map(depthOf)).toEqual([3, 2]);
  expect(children.map(({ spec }) => spec.overwriteCache)).toEqual([true, true]);
});

test('names of children are short, distinct, and those of earlier releases', () => {
  const nameFor = (name: string, uid: string, key: string, index?: number) =>
    callChildName({ run: { namespace: 'team', name, uid }, attempt: { id: 'a', number: 1, index } }, { key });
  const long = 'x'.repeat(253);
  const names = [
    nameFor(long, 'u', 'k'),
    nameFor(long, 'v', 'k'),
    nameFor(long, 'u', 'l'),
    nameFor(long, 'u', 'k', 0),
  ];
  expect(new Set(names).size).toBe(4);
  for (const name of names) expect(name).toMatch(/^[-a-z0-9]{1,63}$/);
  expect(nameFor('parent', 'u', 'k')).toMatchInlineSnapshot(`"parent-3243243ad79ff558"`);
});
