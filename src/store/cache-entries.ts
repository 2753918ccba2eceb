import { timestamp } from '../lib/time.ts';
import { cacheFolder } from './layout.ts';
import { deleteAll, type Store } from './store.ts';

/** What may be told of an entry without showing its outputs. */
export interface CacheEntryInfo {
  task: string;
  key: string;
  bytes: number;
  createdAt: string;
}

/** Newest first. */
export async function listEntries(store: Store, namespace: string, task?: string): Promise<CacheEntryInfo[]> {
  const objects = await Array.fromAsync(store.list(cacheFolder(namespace, task)));
  return objects
    .sort((a, b) => b.writtenAt - a.writtenAt)
    .map(({ key, bytes, writtenAt }) => {
      const [, , owner = '', file = ''] = key.split('/');
      return { task: owner, key: file.replace(/\.json$/, ''), bytes, createdAt: timestamp(writtenAt) };
    });
}

/** Returns how many entries went. */
export async function clearEntries(store: Store, namespace: string, task?: string): Promise<number> {
  const objects = await Array.fromAsync(store.list(cacheFolder(namespace, task)));
  await deleteAll(store, objects);
  return objects.length;
}
