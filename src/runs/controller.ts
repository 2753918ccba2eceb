import { isFinished, TaskRuns, type TaskRun } from '../api/run.ts';
import type { Context } from '../control/context.ts';
import { saveStatus } from '../control/status.ts';
import { objectKey } from '../kube/resource.ts';
import type { WakeRun } from './executor.ts';
import type { RunOptions } from './options.ts';
import type { RunRepository } from './ports.ts';
import { RunReconciler, type RunServices } from './reconciler.ts';
import { reportRuns } from './reporting.ts';

export type RunFeatures = Pick<
  RunServices,
  'executors' | 'definitions' | 'admission' | 'cache' | 'data' | 'check' | 'memoryOf'
>;

function clusterRuns(context: Context): RunRepository {
  const { client, runs } = context;
  return {
    get: (key) => runs.get(key),
    saveStatus: (run, status) => saveStatus(context, runs, run, status),
    // The version guards against a TTL that was raised a moment ago.
    delete: ({ metadata }) =>
      client.delete(TaskRuns, metadata, { preconditions: { resourceVersion: metadata.resourceVersion } }),
    isCurrent: async ({ metadata }) => {
      const live = await client.get(TaskRuns, metadata);
      return live !== undefined && runs.remember(live).metadata.resourceVersion === metadata.resourceVersion;
    },
  };
}

/** Runs the state machine over the cluster's TaskRuns. Executors need `wake` first, so they are given to `serve`. */
export class RunController {
  readonly wake: WakeRun;
  readonly #context: Context;
  readonly #options: RunOptions;
  readonly #unresolvedRunsOf: (taskKey: string) => TaskRun[];
  #reconciler: RunReconciler | undefined;

  constructor(context: Context, options: RunOptions) {
    this.#context = context;
    this.#options = options;
    const queue = context.controller(
      'runs',
      async (key) => this.#reconciler?.reconcile(key),
      options.runWorkers,
      options.runWorkersPerNamespace,
    );
    this.wake = (key) => queue.add(key);
    this.#unresolvedRunsOf = context.runs.index((run) =>
      run.status?.resolved || isFinished(run) ? [] : [objectKey({ ...run.metadata, name: run.spec.task })],
    );
  }

  /** Wakes the runs that wait for this Task or its environment. */
  readonly taskChanged = (taskKey: string): void => {
    for (const run of this.#unresolvedRunsOf(taskKey)) this.wake(objectKey(run.metadata));
  };

  serve(features: RunFeatures): void {
    const context = this.#context;
    const reconciler = new RunReconciler({
      ...features,
      runs: clusterRuns(context),
      defaults: this.#options.runDefaults,
      maxSystemRetries: this.#options.maxSystemRetries,
      stuckGraceMs: this.#options.stuckGracePeriod,
      cliRunTtlMs: this.#options.cliRunTtl,
    });
    this.#reconciler = reconciler;
    context.onStart(() =>
      reconciler.resume(context.runs.values(), ({ metadata }, error) =>
        context.log.error({ err: error, run: objectKey(metadata) }, 'could not resume'),
      ),
    );
    context.runs.onChange(({ key, object, deleted }) => {
      if (deleted) reconciler.deleted(object);
      this.wake(key);
    });
    reportRuns(context);
  }
}
