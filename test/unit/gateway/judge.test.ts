import { expect, test } from 'vitest';
import { lastWords } from '../../../src/agent/last-words.ts';
import type { Result } from '../../../src/agent/protocol.ts';
import { judge, lastWordsOf } from '../../../src/gateway/judge.ts';
import type { Pod } from '../../../src/kube/resource.ts';
import { failed, type Observation } from '../../../src/runs/executor.ts';

const running: Observation = { state: 'running' };
const exitedZero: Observation = { state: 'ended', outcome: { kind: 'success' } };
const success: Result = { id: 'a', finishedAt: 1, outputs: { n: 1 } };
const terminated: Result = {
  id: 'a',
  finishedAt: 1,
  failure: { reason: 'Terminated', message: 'told', exitCode: 0 },
};

test.for<[string, Observation, Result | undefined, object | undefined]>([
  ['a result does not wait for the pod', running, success, { kind: 'success', outputs: { n: 1 } }],
  ['a result from before an eviction stands', failed('system', 'Evicted', ''), success, { kind: 'success' }],
  [
    'a kill for memory that the agent missed counts',
    failed('user', 'OOMKilled', ''),
    success,
    { reason: 'OOMKilled' },
  ],
  ['an interruption waits for its cause', running, terminated, undefined],
  ['the pod names the cause', failed('system', 'Preempted', ''), terminated, { reason: 'Preempted' }],
  [
    "a signal with no cause is the task's",
    failed('user', 'Error', 'raw'),
    terminated,
    { kind: 'user', message: 'told' },
  ],
  ['an exit 0 with no result is no success', exitedZero, undefined, { kind: 'system' }],
])('%s', ([, seen, result, outcome]) => {
  expect({ outcome: judge(seen, result)?.outcome }).toMatchObject({ outcome });
});

const podSaying = (message: string): Pod =>
  ({
    metadata: {},
    status: { containerStatuses: [{ name: 'main', state: { terminated: { message } } }] },
  }) as Pod;

test('last words hold small outputs whole, large ones not at all, and any failure', () => {
  const through = (result: Result) => lastWordsOf(podSaying(lastWords(result)), 'a');
  expect(through(success)).toEqual(success);
  expect(through({ ...success, outputs: { s: 'x'.repeat(3000) } })).toBeUndefined();
  const failure = { reason: 'Exception', message: '\u0001'.repeat(4000), log: 'x'.repeat(2000) } as const;
  expect(through({ id: 'a', finishedAt: 1, failure })).toMatchObject({ failure: { reason: 'Exception' } });
});

test.for(['taskyard: a log line', 'taskyard:{}', lastWords({ ...success, id: 'other' })])(
  '%s is no result',
  (message) => {
    expect(lastWordsOf(podSaying(message), 'a')).toBeUndefined();
  },
);
