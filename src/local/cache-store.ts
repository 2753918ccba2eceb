import { homedir } from 'node:os';
import { join } from 'node:path';
import { DirectoryStore } from '../store/directory.ts';

/** Where local runs keep their cache. Nothing else of them outlives the command. */
export function localCacheStore(): DirectoryStore {
  const { TASKYARD_CACHE_DIR, XDG_CACHE_HOME } = process.env;
  return new DirectoryStore(
    join(TASKYARD_CACHE_DIR || join(XDG_CACHE_HOME || join(homedir(), '.cache'), 'taskyard'), 'local'),
  );
}
