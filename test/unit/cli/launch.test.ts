import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import type { Declarations } from '../../../src/api/values.ts';
import { gatherInputs, gatherMap } from '../../../src/cli/launch/inputs.ts';
import { gatherOverrides } from '../../../src/cli/launch/overrides.ts';
import { parseTime } from '../../../src/cli/schedules.ts';
import type { OverrideFlags } from '../../../src/cli/syntax/run-flags.ts';

const directory = mkdtempSync(join(tmpdir(), 'taskyard-test-'));
afterAll(() => rmSync(directory, { recursive: true }));

function file(name: string, content: string | Buffer): string {
  writeFileSync(join(directory, name), content);
  return join(directory, name);
}

const declared: Declarations = {
  text: { type: 'string' },
  size: { type: 'integer' },
  tags: { type: 'array' },
};

test('-i wins over files, and a file is read as the type of its input', async () => {
  const inputFile = [
    file('all.yaml', 'size: 1\ntext: lost'),
    `text=${file('book.txt', 'a\r\nb\n')}`,
    `tags=${file('tags.yaml', '- a\n- 2')}`,
  ];
  expect(await gatherInputs({ inputFile, input: ['size=2'] }, declared)).toEqual({
    size: 2,
    text: 'a\r\nb\n',
    tags: ['a', 2],
  });
  expect(await gatherInputs({ input: ['text=@a=b', 'tags=[a, b]'] }, declared)).toEqual({
    text: '@a=b',
    tags: ['a', 'b'],
  });
});

test('items are lines of the declared type, unless the file is JSON or YAML', async () => {
  const lines = file('items.txt', Buffer.from('\uFEFF007\r\n\r\n8\r\n', 'utf16le'));
  expect((await gatherMap({ map: 'size', itemsFile: lines }, declared))?.items).toEqual([7, 8]);
  expect((await gatherMap({ map: 'text', itemsFile: lines }, declared))?.items).toEqual(['007', '8']);
  expect(
    (await gatherMap({ map: 'tags', itemsFile: file('items.json', '[[1], []]') }, declared))?.items,
  ).toEqual([[1], []]);
  await expect(gatherMap({ count: 3 }, declared)).rejects.toThrow('needs --map');
  await expect(gatherMap({ map: 'size', items: '1' }, declared)).rejects.toThrow('must be a list');
});

const inherited = async () => ({ resources: { gpu: 'T4:1', memory: '1Gi' }, cache: { salt: 'a' } });

test.each<[OverrideFlags, object | undefined]>([
  [{ cache: true, reuse: true }, undefined],
  [{ memory: '2Gi', cpu: '0.5' }, { resources: { gpu: 'T4:1', memory: '2Gi', cpu: 0.5 } }],
  [{ set: ['resources.gpu=null'] }, { resources: { memory: '1Gi' } }],
  [{ set: ['resources={cpu: 1}'] }, { resources: { cpu: 1 } }],
  [
    { retries: '0', timeout: '60', queue: '' },
    { retries: 0, timeout: 60, queue: '' },
  ],
  [
    { cache: false, reuse: false, interruptible: false },
    { cache: { behavior: 'disable' }, reusable: { enabled: false }, interruptible: false },
  ],
  [{ env: ['A=no', 'B=1=2'] }, { extraEnvVars: { A: 'no', B: '1=2' } }],
  [
    { set: ['podTemplate.labels.example\\.com/team=010'] },
    { podTemplate: { labels: { 'example.com/team': '010' } } },
  ],
])('%j', async (flags, expected) => expect(await gatherOverrides(flags, inherited)).toEqual(expected));

test("a rerun's flags start from the earlier run's overrides", async () => {
  const earlier = { retries: 2, resources: { cpu: 4 } };
  expect(await gatherOverrides({ memory: '2Gi' }, inherited, earlier)).toEqual({
    retries: 2,
    resources: { cpu: 4, memory: '2Gi' },
  });
});

test("a time is in the trigger's zone, a last day counts whole, and an ambiguous date is refused", () => {
  expect(parseTime('2026-11-30 09:00', '--from', 'Europe/Berlin')).toBe(Date.parse('2026-11-30T08:00:00Z'));
  expect(parseTime('2026-11-30T09:00Z', '--to', 'Europe/Berlin', 'end')).toBe(
    Date.parse('2026-11-30T09:00:00Z'),
  );
  expect(parseTime('2026-11-30', '--to', 'UTC', 'end')).toBe(Date.parse('2026-11-30T23:59:59.999Z'));
  expect(() => parseTime('01/02/2026', '--from', 'UTC')).toThrow('is not a time');
});
