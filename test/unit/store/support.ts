import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import type { TaskRun } from '../../../src/api/run.ts';
import type { Manifest } from '../../../src/kube/resource.ts';
import { DirectoryStore } from '../../../src/store/directory.ts';
import type { Store } from '../../../src/store/store.ts';

export function temporaryStore(): { root: string; store: Store } {
  const root = mkdtempSync(join(tmpdir(), 'taskyard-store-'));
  onTestFinished(() => rmSync(root, { recursive: true, force: true }));
  return { root, store: new DirectoryStore(root) };
}

/** Fails whatever touches it. */
export const untouchable = new Proxy({} as Store, {
  get: (_, method) => () => {
    throw new Error(`The store was touched: ${String(method)}`);
  },
});

/** A manifest as the API server would return it. */
export function created({ metadata, ...rest }: Manifest<TaskRun> & Pick<TaskRun, 'status'>): TaskRun {
  const filled = { uid: randomUUID(), resourceVersion: '1', creationTimestamp: new Date().toISOString() };
  return { ...rest, metadata: { name: 'run', namespace: 'team', ...filled, ...metadata } };
}
