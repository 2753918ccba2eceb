import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import type { TaskRun } from '../../../src/api/run.ts';
import type { ValueType } from '../../../src/api/values.ts';
import { LogReader, parseLine } from '../../../src/client/log-reader.ts';
import type { LogSource } from '../../../src/client/log-sources.ts';
import { ownLabels } from '../../../src/client/runs.ts';
import { typedInput } from '../../../src/client/typed-input.ts';
import type { KubeClient } from '../../../src/kube/client.ts';

test.each<[ValueType, string, string]>([
  ['string', ' 007 ', '" 007 "'],
  ['string', 'null', '"null"'],
  ['integer', '007', '7'],
  ['integer', '0', '0'],
  ['integer', '+9007199254740993', '9007199254740993'],
  ['integer', '1.5', '"1.5"'],
  ['integer', '', '""'],
  ['number', '-.5', '-0.5'],
  ['number', '1e999', '"1e999"'],
  ['number', '1,5', '"1,5"'],
  ['boolean', 'No', 'false'],
  ['boolean', 'maybe', '"maybe"'],
  ['array', '[1, "a"]', '[1,"a"]'],
  ['object', '[]', '"[]"'],
  ['any', 'no', '"no"'],
  ['any', 'null', 'null'],
])('as %s, %j is %s', (type, text, json) => expect(JSON.stringify(typedInput(text, { type }))).toBe(json));

const at = (second: number, nanos = 0) => `2026-01-01T00:00:${second}.00000000${nanos}Z`;
const metadata = { name: 'a', namespace: 'n', uid: 'u', resourceVersion: '1', creationTimestamp: at(10) };
const run: TaskRun = { metadata, spec: { task: 't' } };
const attempts = [1, 2].map((number) => ({ number, creationTime: at(number * 10) }));
const worker: LogSource = { run, pod: 'p', container: 'main', attempts, shared: true, member: false };

test.each([
  [`${at(11)} [a] one`, { attempt: 1, text: 'one' }],
  [`${at(21)} [a] [b] two`, { attempt: 2, text: '[b] two' }],
  [`${at(11)} [a/7] `, { item: 7, text: '' }],
])("%j in a shared worker is the run's", (raw, line) => expect(parseLine(raw, worker)).toMatchObject(line));

test.each([
  `${at(11)} [ab] one`,
  `${at(11)} [b] [a] one`,
  `${at(11)} one`,
  'unable to retrieve container logs',
])('%j is not', (raw) => expect(parseLine(raw, worker)).toBeUndefined());

test('a log that is opened again repeats no line and loses none, even of equal lines in one second', async () => {
  const log = [`${at(11)} [a] x\n`, `${at(30, 1)} [a] x\n`, `${at(30, 2)} [a] x\n`, `${at(31)} [a] y\r\n`];
  let written = 2;
  const stream = async ({ query }: { query: { sinceTime: string } }) => {
    const lines = log
      .slice(0, written)
      .filter((line) => Date.parse(line.split(' ')[0]!) >= Date.parse(query.sinceTime));
    return Readable.from(lines.join('').match(/[^]{1,7}/g)!, { objectMode: false });
  };
  const seen: string[] = [];
  const reader = new LogReader(
    { transport: { stream } } as unknown as KubeClient,
    worker,
    ({ text }) => void seen.push(text),
  );
  for (written of [2, 4, 4]) await reader.read(false, new AbortController().signal);
  expect(seen).toEqual(['x', 'x', 'x', 'y\r']);
});

test('a rerun does not take the labels by which a trigger or Argo CD would claim it', () => {
  const labels = {
    team: 'a',
    'example.com/x': 'b',
    'taskyard.dev/trigger': 't',
    'app.kubernetes.io/instance': 'app',
  };
  expect(ownLabels({ ...run, metadata: { ...metadata, labels } })).toEqual({
    team: 'a',
    'example.com/x': 'b',
  });
});
