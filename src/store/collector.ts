import { parentOf, TaskRuns, type TaskRun } from '../api/run.ts';
import { inScope, type Context } from '../control/context.ts';
import { parseKey } from '../kube/resource.ts';
import { errorMessage } from '../lib/text.ts';
import { pause } from '../lib/time.ts';
import { announcedHash } from './inputs.ts';
import { runFolder, RUNS_FOLDER } from './layout.ts';
import type { StoreOptions } from './options.ts';
import type { Store } from './store.ts';

const SWEEP_RETRY_MS = 30_000;

/** Errs towards no, which keeps small runs away from the store. The next sweep takes what this misses. */
function mayHaveData(run: TaskRun): boolean {
  const { stored, resolved } = run.status ?? {};
  return [stored, announcedHash(run), run.spec.map, resolved?.report, resolved?.checkpoint].some(Boolean);
}

/**
 * Deletes a run's data when the run goes. Runs have no finalizer, so a sweep, at the start and now and then,
 * finds the data of those that went unseen.
 */
export function registerCollector(
  context: Context,
  options: Pick<StoreOptions, 'storeSweepInterval'>,
  store: Store,
): void {
  const queue = context.controller('store', (key) => {
    const { namespace, name: uid } = parseKey(key);
    return store.deleteFolder(runFolder({ namespace, uid }));
  });
  const collect = (namespace: string, uid: string): void => queue.add(`${namespace}/${uid}`);

  /** The UIDs of runs that hold a child's inputs. */
  const holders = new Set<string>();
  context.runs.onChange(({ object: run, deleted }) => {
    const { namespace, uid } = run.metadata;
    const parent = announcedHash(run) === undefined ? undefined : parentOf(run);
    if (parent && context.runs.get({ namespace, name: parent.name })?.metadata.uid === parent.uid) {
      holders.add(parent.uid);
    }
    if (deleted && (holders.delete(uid) || mayHaveData(run))) collect(namespace, uid);
  });

  const sweep = async (): Promise<void> => {
    const namespaces = await store.folders(RUNS_FOLDER);
    for (const namespace of namespaces.filter((name) => inScope(context.scope, name))) {
      for (const uid of await orphansIn(context, store, namespace)) collect(namespace, uid);
    }
  };
  const sweepUntilStopped = async (): Promise<void> => {
    while (!context.signal.aborted) {
      let wait = options.storeSweepInterval;
      await sweep().catch((error: unknown) => {
        if (!context.signal.aborted) context.log.warn({ error: errorMessage(error) }, 'store sweep failed');
        wait = Math.min(wait, SWEEP_RETRY_MS);
      });
      await pause(wait, context.signal);
    }
  };
  context.onStart(() => void sweepUntilStopped());
}

/** A run is older than its folder, so one that a later live list lacks is gone for good. */
async function orphansIn(context: Context, store: Store, namespace: string): Promise<Set<string>> {
  const orphans = new Set(await store.folders(`${RUNS_FOLDER}/${namespace}`));
  for (const { metadata } of context.runs.values()) orphans.delete(metadata.uid);
  if (orphans.size === 0) return orphans;
  for await (const { items } of context.client.pages(TaskRuns, { namespace }, context.signal)) {
    for (const { metadata } of items) orphans.delete(metadata.uid);
  }
  return orphans;
}
