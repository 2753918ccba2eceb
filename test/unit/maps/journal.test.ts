import { expect, test, vi } from 'vitest';
import { Persistence } from '../../../src/maps/persistence.ts';
import { Journal } from '../../../src/maps/pooled/journal.ts';
import { MemoryStore } from './support.ts';

async function open(store: MemoryStore) {
  const persistence = new Persistence(1, new AbortController().signal, () => undefined);
  const journal = new Journal(store, 'j', persistence);
  const lines: string[] = [];
  await journal.replay((line) => lines.push(line));
  const append = (line: string) => new Promise<void>((committed) => journal.append(line, committed));
  return { append, lines, persistence };
}

const numbers = (count: number) => Array.from({ length: count }, (_, index) => String(index));

test('lines that are appended together share a write', async () => {
  const store = new MemoryStore();
  await Promise.all(numbers(1000).map((await open(store)).append));
  expect(store.objects.size).toBe(1);
  expect((await open(store)).lines).toEqual(numbers(1000));
});

test.for([true, false])(
  'single commits are merged, and replayed once (leftovers deleted: %s)',
  async (deletes) => {
    const store = new MemoryStore();
    if (!deletes) store.delete = () => Promise.reject(new Error('no'));
    let journal = await open(store);
    for (const line of numbers(300)) {
      if (line === '140') journal = await open(store);
      await journal.append(line);
    }
    expect((await open(store)).lines).toEqual(numbers(300));
    expect(store.objects.size).toBe(deletes ? 44 : 300);
  },
);

test('a failed write shows as an obstacle, and is repeated', async () => {
  const store = new MemoryStore();
  const { append, persistence } = await open(store);
  store.failing = true;
  const committed = append('a');
  await vi.waitUntil(() => persistence.obstacle?.reason === 'StoreUnavailable', { interval: 1 });
  store.failing = false;
  await Promise.all([committed, append('b')]);
  expect([(await open(store)).lines, persistence.obstacle]).toEqual([['a', 'b'], undefined]);
});

test('a gap is refused, because items could start twice', async () => {
  const store = new MemoryStore();
  const { append } = await open(store);
  for (const line of numbers(3)) await append(line);
  await store.delete('j/2-2.jsonl');
  await expect(open(store)).rejects.toThrow('commit 2 is missing');
});
