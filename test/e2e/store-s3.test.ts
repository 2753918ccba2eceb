import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { storeContract } from '../unit/store/contract.ts';
import { type Port, reservePort, type Service } from './support/index.ts';
import { s3Store, startS3 } from './support/s3.ts';

describe('an S3 store', () => {
  let port: Port;
  let server: Service;
  beforeAll(async () => {
    port = await reservePort();
    server = await startS3(port);
  });
  afterAll(async () => {
    await server.kill();
    port.close();
  });

  storeContract(() => s3Store(port, `${randomUUID()}/`));

  test('lists and deletes beyond one page', async () => {
    const store = s3Store(port, 'pages/');
    await Promise.all(Array.from({ length: 1010 }, (_, index) => store.put(`runs/${index}/x`, '')));
    expect(await store.folders('runs')).toHaveLength(1010);
    expect(await Array.fromAsync(store.list('runs'))).toHaveLength(1010);
    await store.deleteFolder('runs');
    expect(await store.folders('runs')).toEqual([]);
  });

  test('is unavailable, not empty, when its bucket or its server is missing', async () => {
    const nobody = await reservePort();
    for (const store of [s3Store(port, '', 'absent'), s3Store(nobody, '')]) {
      for (const attempt of [() => store.get('a/b'), () => store.put('a/b', 'x'), () => store.folders('a')]) {
        await expect(attempt()).rejects.toMatchObject({ reason: 'StoreUnavailable' });
      }
    }
    nobody.close();
  });
});
