import { stripVTControlCharacters } from 'node:util';
import { expect, test } from 'vitest';
import type { RunStatus } from '../../../src/api/run-status.ts';
import type { TaskRun } from '../../../src/api/run.ts';
import { describeRun } from '../../../src/cli/describe/run.ts';
import { judgeRuns } from '../../../src/cli/doctor/objects.ts';
import { age, progressBar } from '../../../src/cli/terminal/format.ts';
import { inert, inertLogLine } from '../../../src/cli/terminal/style.ts';

const CREATED = '2026-01-01T00:00:00Z';

function run(name: string, status: RunStatus): TaskRun {
  const metadata = { name, namespace: 'a', uid: name, resourceVersion: '1', creationTimestamp: CREATED };
  return { metadata, spec: { task: 't' }, status };
}

test.each([
  [0, '0s'],
  [59_999, '59s'],
  [192_000, '3m12s'],
  [86_460_000, '1d'],
])('%d ms is %s', (millis, text) => expect(age(millis)).toBe(text));

test('a progress bar keeps its width, shows a single failure, and is full only at the end', () => {
  const bar = (succeeded: number, failed: number, total = 1000) =>
    progressBar((_, text) => text, { total, succeeded, failed, running: 0, cached: 0 }, 4);
  expect([bar(0, 0), bar(499, 1), bar(999, 0), bar(0, 0, 0)]).toEqual(['░░░░', '█▓░░', '███░', '████']);
});

test("a task's text cannot command the terminal", () => {
  const terminal = (colors: boolean) => ({ isTTY: true, hasColors: () => colors }) as NodeJS.WriteStream;
  const line = '10%\r\x1b[2J\x1b[31mred\b';
  expect(inert('a\x1b[2Jb\x07\n')).toBe('ab\uFFFD\n');
  expect(inertLogLine(line, terminal(true))).toBe('\x1b[31mred\uFFFD\x1b[0m');
  expect(inertLogLine(line, terminal(false))).toBe('red\uFFFD');
  expect(inertLogLine(line, {} as NodeJS.WriteStream)).toBe(line);
});

test('of many children, describe keeps the one that failed', () => {
  const children = Array.from({ length: 40 }, (_, index) => ({
    run: run(
      `child-${index}`,
      index === 33 ? { phase: 'Failed', reason: 'OOMKilled' } : { phase: 'Succeeded' },
    ),
    children: [],
  }));
  const text = (all: boolean) =>
    stripVTControlCharacters(describeRun({ run: run('r', { phase: 'Running' }), children }, all).join('\n'));
  expect(text(false)).toMatch(/child-33 .* OOMKilled\n.*and 25 more/);
  expect(text(true).match(/child-/g)).toHaveLength(40);
});

test('doctor groups the runs that have long waited for the same thing', () => {
  const runs = ['a', 'b'].map((name) =>
    run(name, { phase: 'Queued', reason: 'QueuePaused', message: 'Paused.' }),
  );
  expect(judgeRuns(runs, Date.parse(CREATED) + 1000)).toMatchObject([{ result: 'ok' }]);
  expect(judgeRuns(runs, Date.parse(CREATED) + 3_600_000)).toEqual([
    {
      result: 'warning',
      message: '2 runs, such as a, wait with QueuePaused: Paused.',
      advice: expect.stringContaining('paused: false'),
    },
  ]);
});
