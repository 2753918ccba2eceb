import * as fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import type { RunConfig } from '../../../src/api/run-config.ts';
import type { RunSpec, TaskRun } from '../../../src/api/run.ts';
import { Cache } from '../../../src/cache/cache.ts';
import { decodeEntry, encodeEntry } from '../../../src/cache/entry.ts';
import { chooseVictims } from '../../../src/cache/eviction.ts';
import { digest } from '../../../src/lib/hash.ts';
import { parseJson, type JsonObject } from '../../../src/lib/json.ts';
import type { CacheLookup } from '../../../src/runs/ports.ts';
import { listEntries } from '../../../src/store/cache-entries.ts';
import { cacheEntryKey } from '../../../src/store/layout.ts';
import { created, temporaryStore } from '../store/support.ts';

const run = (name: string, spec?: Partial<RunSpec>, namespace = 'team') =>
  created({ metadata: { name, namespace }, spec: { task: 't', ...spec } });
const keyIn = (found: CacheLookup) => (found.kind === 'wait' ? '' : found.key);

function setUp(settings: RunConfig['cache'] = {}, maxBytes?: number) {
  const { store } = temporaryStore();
  const woken: string[] = [];
  const config: RunConfig = { task: 't', environment: 'e', image: 'i', cache: settings };
  const cache = new Cache({
    store,
    maxBytes,
    definitions: { configMap: async () => undefined },
    wake: (key) => woken.push(key),
    serves: (namespace) => namespace !== 'foreign',
  });
  const lookup = (asker: TaskRun, n = 0) => cache.lookup(asker, config, { n });
  const fill = async (filler: TaskRun, outputs: JsonObject, n = 0) => {
    const key = keyIn(await lookup(filler, n));
    await cache.save(filler, key, outputs);
    await cache.settled();
    return key;
  };
  return { store, cache, config, woken, lookup, fill };
}

test('an entry in the first format is read, with its long integers', () => {
  const outputs = '{"n":12345678901234567890}';
  const sha256 = digest(parseJson(outputs));
  const text = `{"format":1,"key":"k","run":"r","createdAt":"2026-01-01T00:00:00.000Z","sha256":"${sha256}","outputs":${outputs}}`;
  expect(encodeEntry(decodeEntry('k', Buffer.from(text))!).toString()).toBe(text);
});

test.for<[string, (entry: string) => string]>([
  ['is empty', () => ''],
  ['is cut short', (entry) => entry.slice(0, -5)],
  ['has altered outputs', (entry) => entry.replace('"v":1', '"v":7')],
  ['belongs to another key', (entry) => entry.replace('"key":"', '"key":"0')],
  ['has a later format', (entry) => entry.replace('"format":1', '"format":2')],
])('an entry that %s is a miss, and is rewritten', async ([, damage]) => {
  const { store, lookup, fill } = setUp();
  const key = cacheEntryKey('team', 't', await fill(run('a'), { v: 1 }));
  await store.put(key, damage(String(await store.get(key))));
  expect(await lookup(run('b'))).toMatchObject({ kind: 'miss' });
  await fill(run('b'), { v: 2 });
  expect(await lookup(run('c'))).toMatchObject({ kind: 'hit', outputs: { v: 2 } });
});

test("maxAge is the reader's", async () => {
  const { store, cache, config, fill } = setUp();
  const key = await fill(run('a'), {});
  const hourOld = encodeEntry({ key, run: 'a', createdAt: Date.now() - 3_600_000, outputs: {} });
  await store.put(cacheEntryKey('team', 't', key), hourOld);
  const under = (maxAge: string) => cache.lookup(run('b'), { ...config, cache: { maxAge } }, { n: 0 });
  expect([(await under('59m')).kind, (await under('2h')).kind]).toEqual(['miss', 'hit']);
});

test('serialized runs wait for the first, and one takes over when it fails', async () => {
  const { cache, lookup, woken, fill } = setUp({ serialize: true });
  const [a, b, c, gone] = [run('a'), run('b'), run('c'), run('gone')];
  expect((await lookup(a)).kind).toBe('miss');
  expect((await lookup(a)).kind).toBe('miss');
  for (const waiter of [b, c, gone]) {
    expect(await lookup(waiter)).toEqual({ kind: 'wait', message: expect.stringContaining('run a,') });
  }
  cache.leave(gone);
  cache.leave(a);
  expect(woken).toEqual(['team/b', 'team/c']);
  expect([(await lookup(c)).kind, (await lookup(b)).kind]).toEqual(['miss', 'wait']);
  await fill(c, { v: 1 });
  cache.leave(c);
  expect(await lookup(b)).toMatchObject({ kind: 'hit', outputs: { v: 1 } });
});

test('a holder that finishes during the read of another run is not computed again', async () => {
  const { store, cache, lookup } = setUp({ serialize: true });
  const holder = run('a');
  const key = keyIn(await lookup(holder));
  vi.spyOn(store, 'get').mockImplementationOnce(async () => {
    await cache.save(holder, key, { v: 1 });
    cache.leave(holder);
    return undefined;
  });
  expect((await lookup(run('b'))).kind).toBe('hit');
  await cache.settled();
});

test("a map's items share claims with each other and with runs", async () => {
  const { cache, config, lookup, woken } = setUp({ serialize: true });
  const items = await cache.forItems(run('map'), config);
  const twin = Promise.withResolvers<void>();
  const key = keyIn(await items.lookup({ n: 0 }, () => {}));
  expect((await items.lookup({ n: 0 }, twin.resolve)).kind).toBe('wait');
  await items.save(key, { v: 1 });
  items.release(key);
  await twin.promise;
  expect(await lookup(run('a'))).toMatchObject({ kind: 'hit', outputs: { v: 1 } });

  const waiter = run('b');
  await items.lookup({ n: 1 }, () => {});
  expect((await lookup(waiter, 1)).kind).toBe('wait');
  items.close();
  expect([woken, (await lookup(waiter, 1)).kind]).toEqual([['team/b'], 'miss']);
  await cache.settled();
});

test('eviction takes the least recently used of the largest namespace, and spares unserved ones', async () => {
  const { store, lookup, fill } = setUp({}, 4 * 4096);
  await store.put(cacheEntryKey('foreign', 't', 'k'), Buffer.alloc(100_000));
  await fill(run('quiet', {}, 'quiet'), {});
  for (const n of [0, 1, 2]) await fill(run('a'), {}, n);
  vi.spyOn(Date, 'now').mockReturnValueOnce(Date.now() + 60_000);
  await lookup(run('a'), 0);
  vi.restoreAllMocks();
  await fill(run('a'), {}, 3);

  expect((await lookup(run('b'), 0)).kind).toBe('hit');
  const counts = ['team', 'quiet', 'foreign'].map(async (name) => (await listEntries(store, name)).length);
  expect(await Promise.all(counts)).toEqual([2, 1, 1]);
});

test('outputs larger than the cache are not kept, nor is what they were to replace', async () => {
  const { lookup, fill } = setUp({}, 8192);
  await fill(run('a'), { v: 'old' });
  await fill(run('b', { overwriteCache: true }), { v: 'x'.repeat(10_000) });
  expect((await lookup(run('c'))).kind).toBe('miss');
});

test('eviction ends under the limit, and takes nothing from a cache within it', async () => {
  const usage = fc.record({ key: fc.uuid(), bytes: fc.integer({ min: 1, max: 50 }), usedAt: fc.nat() });
  const sum = (entries: { bytes: number }[]) => entries.reduce((total, { bytes }) => total + bytes, 0);
  const property = fc.property(fc.array(fc.array(usage)), fc.nat(1000), (namespaces, limit) => {
    const [total, freed] = [sum(namespaces.flat()), sum(chooseVictims(namespaces, limit))];
    return total <= limit ? freed === 0 : total - freed <= limit && total - freed > limit * 0.9 - 50;
  });
  await fc.assert(property, { seed: 1, numRuns: 50 });
});
