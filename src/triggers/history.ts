import { isFinished, TaskRuns, type TaskRun } from '../api/run.ts';
import { DEFAULT_HISTORY_LIMIT, type Trigger } from '../api/trigger.ts';
import type { Context } from '../control/context.ts';
import { earliest } from '../lib/time.ts';
import { historyKey, historyKeyOf, scheduledTimeOf } from './manifest.ts';

/** No run is pruned sooner after its scheduled time. Until then its name alone stops a second one. */
export const MIN_RUN_AGE_MS = 5000;
/** How long the finished runs of a deleted trigger stay. */
const ORPHAN_TTL_MS = 86_400_000;

export interface Expiry {
  run: TaskRun;
  at: number;
}

/** The runs that are to go, and when. One that was given its own `ttlAfterFinished` goes by that. */
export function expiries(trigger: Trigger | undefined, runs: readonly TaskRun[]): Expiry[] {
  const finished = runs.filter(
    (run) => isFinished(run) && run.spec.ttlAfterFinished === undefined && !run.metadata.deletionTimestamp,
  );
  if (!trigger) {
    const endOf = ({ status, metadata }: TaskRun): string =>
      status?.completionTime ?? metadata.creationTimestamp;
    return finished.map((run) => ({ run, at: Date.parse(endOf(run)) + ORPHAN_TTL_MS }));
  }
  const { spec, status } = trigger;
  finished.sort((a, b) => scheduledTimeOf(b) - scheduledTimeOf(a));
  const { good = [], bad = [] } = Object.groupBy(finished, (run) =>
    run.status?.phase === 'Succeeded' ? 'good' : 'bad',
  );
  // Until the status has its time, a run is the only record that the time has fired.
  const recordedUntil = Date.parse(status?.lastFireTime ?? '');
  return [
    ...good.slice(spec.successfulRunsHistoryLimit ?? DEFAULT_HISTORY_LIMIT),
    ...bad.slice(spec.failedRunsHistoryLimit ?? DEFAULT_HISTORY_LIMIT),
  ]
    .filter((run) => scheduledTimeOf(run) <= recordedUntil)
    .map((run) => ({ run, at: scheduledTimeOf(run) + MIN_RUN_AGE_MS }));
}

export interface Histories {
  runsOf: (historyKey: string) => TaskRun[];
  triggersOf: (historyKey: string) => Trigger[];
}

/** Prunes in a queue of its own, so that deleting never delays a firing. */
export function registerHistories(context: Context): Histories {
  const runsOf = context.runs.index((run) => [historyKeyOf(run) ?? []].flat());
  const triggersOf = context.triggers.index(({ metadata }) => [historyKey(metadata)]);

  const prune = async (key: string): Promise<number | undefined> => {
    let wakeAt: number | undefined;
    for (const { run, at } of expiries(triggersOf(key)[0], runsOf(key))) {
      if (context.signal.aborted) break;
      if (at > Date.now()) wakeAt = earliest(wakeAt, at);
      else await context.client.delete(TaskRuns, run.metadata);
    }
    return wakeAt;
  };
  const work = context.controller('trigger-history', prune, 4);

  context.triggers.onChange(({ object }) => work.add(historyKey(object.metadata)));
  context.runs.onChange(({ object, deleted }) => {
    const key = !deleted && isFinished(object) ? historyKeyOf(object) : undefined;
    if (key !== undefined) work.add(key);
  });
  return { runsOf, triggersOf };
}
