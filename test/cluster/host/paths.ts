import { homedir } from 'node:os';
import { join } from 'node:path';

export const projectRoot = join(import.meta.dirname, '../../..');

/** Built tools and images, shared by every checkout on the machine. */
export const cacheDir =
  process.env.TASKYARD_CACHE_DIR || join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'taskyard');

/** Everything that belongs to the machine's one running cluster. It goes when the cluster does. */
export const stateDir = join(cacheDir, 'cluster');

export const statePath = (...parts: string[]): string => join(stateDir, ...parts);
