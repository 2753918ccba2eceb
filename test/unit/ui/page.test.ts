import { expect, test } from 'vitest';
import type { AttemptRecord } from '../../../src/api/run-status.ts';
import { timestamp } from '../../../src/lib/time.ts';
import type { RunDetail } from '../../../src/ui/protocol.ts';
import { matching } from '../../../src/ui/web/filters.ts';
import { isWebAddress, span } from '../../../src/ui/web/format.ts';
import { descendantsOf, lanesOf } from '../../../src/ui/web/run/lanes.ts';

function run(name: string, fields: Partial<RunDetail> = {}): RunDetail {
  const blank = { version: '1', aborting: false, history: [], links: [], facts: [] };
  return { ...blank, uid: name, name, namespace: 'n', task: 't', phase: 'Running', created: 0, ...fields };
}

function attempt(number: number, seconds: number[], more?: Partial<AttemptRecord>): AttemptRecord {
  const [creationTime, startTime, completionTime] = seconds.map((second) => timestamp(second * 1000));
  return { number, creationTime: creationTime!, startTime, completionTime, ...more };
}

const failed = attempt(1, [1, 2, 4], { failure: 'user', reason: 'Error' });

test.for<[string, Partial<RunDetail>, string[]]>([
  ['a run without an attempt waits', { phase: 'Queued' }, ['Queued 0-10']],
  ['an attempt that has not started', { history: [attempt(1, [1])] }, ['Queued 0-1, Waiting 1-10']],
  ['a backoff', { history: [failed] }, ['Queued 0-1, Waiting 1-2, Failed 2-4', 'Queued 4-10']],
  [
    'a retry',
    { history: [failed, attempt(2, [6, 6])] },
    ['Queued 0-1, Waiting 1-2, Failed 2-4', 'Queued 4-6, Running 6-10'],
  ],
  ['an abort', { phase: 'Aborted', ended: 3000, history: [attempt(1, [0, 0, 3])] }, ['Aborted 0-3']],
  ['forgotten attempts are no wait', { history: [attempt(21, [8, 8])] }, ['Running 8-10']],
])('timeline: %s', ([, fields, expected]) => {
  const lanes = lanesOf(run('r', fields), 10_000).map(({ stretches }) =>
    stretches.map(({ tone, from, to }) => `${tone} ${from / 1000}-${to / 1000}`).join(', '),
  );
  expect(lanes).toEqual(expected);
});

test('children come depth first, and a circle of owners ends', () => {
  const runs = [
    run('a1', { parent: 'a' }),
    run('b', { parent: 'r' }),
    run('a', { parent: 'r' }),
    run('r', { parent: 'b' }),
  ];
  expect(descendantsOf('r', runs).map((child) => `${child.depth} ${child.run.name}`)).toEqual([
    '0 a',
    '1 a1',
    '0 b',
  ]);
});

test.for([
  ['q=TEAM%3Dads+old', 'old'],
  ['task=t', 'old'],
  ['hours=1', 'new'],
  ['top=1', 'old'],
  ['parent=old', 'new'],
  ['task=t&hours=1', ''],
])('the filter %s leaves "%s"', ([query, expected]) => {
  const runs = [run('old', { labels: 'team=ads' }), run('new', { task: 'tt', parent: 'old', created: 9e6 })];
  expect(
    matching(runs, new URLSearchParams(query), 1e7)
      .map(({ name }) => name)
      .join(),
  ).toBe(expected);
});

test('only http and https addresses become links', () => {
  const addresses = [
    'https://a.example',
    'javascript:alert(1)//https://a',
    'data:text/html,x',
    '//a.example',
  ];
  expect(addresses.filter(isWebAddress)).toEqual(['https://a.example']);
});

test('spans keep their two largest units', () => {
  expect([-5, 1234, 59_999, 200_000, 90_000_000].map(span)).toEqual([
    '0ms',
    '1.2s',
    '59s',
    '3m 20s',
    '1d 1h',
  ]);
});
