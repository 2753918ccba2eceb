import { mkdirSync, readdirSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { DirectoryStore } from '../../../src/store/directory.ts';
import { storeOptions } from '../../../src/store/options.ts';
import { storeContract } from './contract.ts';
import { temporaryStore } from './support.ts';

describe('a directory store', () => {
  storeContract(() => temporaryStore().store);

  test('is unavailable, not empty, when its directory is unusable', async () => {
    const root = join(temporaryStore().root, 'file');
    writeFileSync(root, '');
    const store = new DirectoryStore(root);
    for (const attempt of [() => store.get('a/b'), () => store.put('a/b', ''), () => store.folders('a')]) {
      await expect(attempt()).rejects.toMatchObject({
        reason: 'StoreUnavailable',
        message: expect.stringMatching(/store cannot be \w+: ENOTDIR: not a directory$/),
      });
    }
  });

  test("removes what a killed writer left, and spares another replica's write", async () => {
    const { root, store } = temporaryStore();
    const staging = join(root, '.staging');
    mkdirSync(staging);
    for (const name of ['abandoned', 'in-progress']) writeFileSync(join(staging, name), 'part');
    utimesSync(join(staging, 'abandoned'), 0, 0);
    await store.put('a/b', 'whole');
    expect(readdirSync(staging)).toEqual(['in-progress']);
  });
});

test.for([
  ['/var/lib/taskyard', { directory: '/var/lib/taskyard' }],
  ['s3://bucket', { bucket: 'bucket', prefix: '' }],
  ['s3://my.bucket/prod/eu/', { bucket: 'my.bucket', prefix: 'prod/eu/' }],
  ['s3://', undefined],
  ['s3://bucket/../x', undefined],
  ['gs://bucket', undefined],
  ['', undefined],
] as const)('--store=%s', ([store, location]) => {
  expect(z.object(storeOptions).safeParse({ store }).data?.store).toEqual(location);
});
