import { TaskRuns } from '../api/run.ts';
import type { Context } from '../control/context.ts';
import type { Caller, Workers } from '../gateway/types.ts';
import { isAlreadyExists, isNotFound } from '../kube/errors.ts';
import { errorMessage } from '../lib/text.ts';
import { StoredRunData } from '../store/run-data.ts';
import type { Store } from '../store/store.ts';
import { Calls } from './calls.ts';
import { Children } from './children.ts';
import type { RunHost } from './host.ts';
import type { CallOptions } from './options.ts';

const MISSING_TASK_WAIT_MS = 10_000;
const DELAY_NOTICE_INTERVAL_MS = 60_000;

function clusterHost({ client, runs, tasks }: Context): RunHost {
  return {
    get: (ref) => runs.get(ref),
    task: (ref) => tasks.get(ref),
    onChange: (listener) => runs.onChange(listener),
    create: async (manifest) => {
      const { namespace, name = '' } = manifest.metadata;
      const run = await client.create(TaskRuns, manifest).catch(async (error: unknown) => {
        const existing = isAlreadyExists(error) ? await client.get(TaskRuns, { namespace, name }) : undefined;
        if (!existing) throw error;
        return existing;
      });
      return runs.remember(run);
    },
    abort: async ({ metadata }) => {
      // The UID spares a namesake.
      const patch = { metadata: { uid: metadata.uid }, spec: { abort: true } };
      try {
        runs.remember(await client.patch(TaskRuns, metadata, patch));
      } catch (error) {
        if (!isNotFound(error)) throw error;
      }
    },
  };
}

/** A call that cannot go on has no status of its own, so its caller gets an Event. */
function delayReporter(context: Context): (caller: Caller, task: string, error: unknown) => void {
  const toldRecently = new Set<string>();
  return ({ run }, task, error) => {
    const parent = context.runs.get(run);
    if (!parent || toldRecently.has(run.uid)) return;
    toldRecently.add(run.uid);
    setTimeout(() => toldRecently.delete(run.uid), DELAY_NOTICE_INTERVAL_MS).unref();
    const message = `The call to ${task} waits, and is tried again: ${errorMessage(error)}`;
    context.events.record(TaskRuns, parent, { type: 'Warning', reason: 'CallDelayed', message });
  };
}

export function registerCalls(
  context: Context,
  options: CallOptions,
  { store, gateway }: { store: Store; gateway: Pick<Workers, 'serveCalls'> },
): { children: Children } {
  const host = clusterHost(context);
  const children = new Children(host, store, (reconcile) => context.controller('children', reconcile));
  const calls = new Calls({
    host,
    children,
    data: new StoredRunData(store),
    maxDepth: options.maxCallDepth,
    missingTaskWaitMs: MISSING_TASK_WAIT_MS,
  });
  const reportDelay = delayReporter(context);
  gateway.serveCalls((caller, call, signal) =>
    calls.serve(caller, call, signal).catch((error: unknown) => {
      if (!signal.aborted) reportDelay(caller, call.task, error);
      throw error;
    }),
  );
  return { children };
}
