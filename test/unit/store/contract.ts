import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import type { Store } from '../../../src/store/store.ts';

const keysIn = async (store: Store, folder: string) =>
  (await Array.fromAsync(store.list(folder), ({ key }) => key)).sort();

/** What every store must do. `open` gives an empty one. */
export function storeContract(open: () => Store): void {
  test('returns exactly the bytes that were put', async () => {
    const store = open();
    const values = { binary: randomBytes(1 << 20), empty: Buffer.alloc(0), text: 'naïve ✓\0' };
    for (const [name, value] of Object.entries(values)) {
      await store.put(`a/${name}`, value);
      expect((await store.get(`a/${name}`))?.equals(Buffer.from(value))).toBe(true);
    }
  });

  test('treats what is missing as empty, not as an error', async () => {
    const store = open();
    expect(await store.get('no/key')).toBeUndefined();
    expect(await keysIn(store, 'no')).toEqual([]);
    expect(await store.folders('no')).toEqual([]);
    await store.delete('no/key');
    await store.deleteFolder('no');
  });

  test('never shows a reader part of a write', async () => {
    const store = open();
    const versions = ['a', 'b', 'c'].map((letter, index) => Buffer.alloc(200_000 * (index + 1), letter));
    await store.put('a/key', versions[0]!);
    let writing = true;
    const writes = Promise.all(versions.map((data) => store.put('a/key', data))).finally(
      () => (writing = false),
    );
    do {
      const seen = await store.get('a/key');
      expect(versions.some((version) => seen?.equals(version))).toBe(true);
    } while (writing);
    await writes;
    expect(await keysIn(store, 'a')).toEqual(['a/key']);
  });

  test('lists and deletes a folder without touching one whose name it begins', async () => {
    const store = open();
    const keys = ['r/team/1/x', 'r/team/2/deep/y', 'r/team/file', 'r/team-b/1/x'];
    await Promise.all(keys.map((key) => store.put(key, 'four')));
    expect(await keysIn(store, 'r/team')).toEqual(keys.slice(0, 3));
    expect((await store.folders('r/team')).sort()).toEqual(['1', '2']);
    const [listed] = await Array.fromAsync(store.list('r/team/1'));
    expect(listed?.bytes).toBe(4);
    expect(Math.abs(listed!.writtenAt - Date.now())).toBeLessThan(300_000);

    await store.delete('r/team/file');
    expect(await store.get('r/team/file')).toBeUndefined();
    await store.deleteFolder('r/team');
    expect(await keysIn(store, 'r')).toEqual(['r/team-b/1/x']);
    expect(await store.folders('r')).toEqual(['team-b']);
  });

  test('takes the longest name of an object as a folder', async () => {
    const store = open();
    const key = `cache/team/${'t'.repeat(253)}/entry.json`;
    await store.put(key, '{}');
    expect(await keysIn(store, 'cache/team')).toEqual([key]);
  });

  test('refuses keys that could leave the store', async () => {
    const store = open();
    for (const key of ['', '/a', 'a/', 'a//b', '../a', 'a/../b', '.staging/a', 'a\\b', 'a/b c']) {
      await expect(store.put(key, 'x')).rejects.toThrow('is not a store key');
      await expect(store.get(key)).rejects.toThrow('is not a store key');
      await expect(store.deleteFolder(key)).rejects.toThrow('is not a store key');
    }
  });
}
