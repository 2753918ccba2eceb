// Where everything lies in the store. Later releases must keep reading it: see docs/store.md.

export const RUNS_FOLDER = 'runs';
export const CACHE_FOLDER = 'cache';

/** A run's `metadata` will do. */
export interface RunIdentity {
  readonly namespace: string;
  readonly uid: string;
}

/** All that lies here is deleted with the run. */
export function runFolder({ namespace, uid }: RunIdentity): string {
  return `${RUNS_FOLDER}/${namespace}/${uid}`;
}

export function inputsKey(run: RunIdentity, sha256: string): string {
  return `${runFolder(run)}/inputs/${sha256}.json`;
}

export function outputsKey(run: RunIdentity): string {
  return `${runFolder(run)}/outputs.json`;
}

/** `item` is the index of a journalled map item. */
export function reportKey(run: RunIdentity, item?: number): string {
  return `${itemFolder(run, item)}/report.html`;
}

export function checkpointFolder(run: RunIdentity, item?: number): string {
  return `${itemFolder(run, item)}/checkpoint`;
}

export function journalFolder(run: RunIdentity): string {
  return `${runFolder(run)}/journal`;
}

function itemFolder(run: RunIdentity, item: number | undefined): string {
  return item === undefined ? runFolder(run) : `${runFolder(run)}/items/${item}`;
}

export function cacheFolder(namespace: string, task?: string): string {
  return task === undefined ? `${CACHE_FOLDER}/${namespace}` : `${CACHE_FOLDER}/${namespace}/${task}`;
}

export function cacheEntryKey(namespace: string, task: string, key: string): string {
  return `${cacheFolder(namespace, task)}/${key}.json`;
}
