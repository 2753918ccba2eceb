import { isFinished } from '../api/run.ts';
import type { Trigger } from '../api/trigger.ts';
import type { Context } from '../control/context.ts';
import type { Change } from '../kube/informer.ts';
import { objectKey, type KubeObject } from '../kube/resource.ts';
import type { WorkQueue } from '../kube/work-queue.ts';
import type { RunRules } from './check.ts';
import { registerHistories } from './history.ts';
import { historyKeyOf } from './manifest.ts';
import { registerOwnedTriggers } from './owned.ts';
import { TriggerReconciler } from './reconciler.ts';

/** Many triggers share the top of the hour, and a pass mostly waits for the API server. */
const WORKERS = 128;

function specChanged({ object, previous, deleted }: Change<KubeObject>): boolean {
  return deleted || previous?.metadata.generation !== object.metadata.generation;
}

export function registerTriggers(context: Context, rules: RunRules): void {
  const histories = registerHistories(context);
  const reconciler = new TriggerReconciler(context, histories, rules, (key) => work.add(key));
  const work: WorkQueue = context.controller('triggers', (key) => reconciler.reconcile(key), WORKERS);
  const wake = (triggers: Trigger[]): void =>
    triggers.forEach(({ metadata }) => work.add(objectKey(metadata)));
  context.onStart(() => {
    reconciler.upSince = Date.now();
  });

  const triggersOfTask = context.triggers.index(({ metadata, spec }) => [
    objectKey({ namespace: metadata.namespace, name: spec.task }),
  ]);
  const tasksIn = context.tasks.index(({ metadata, spec }) => [
    objectKey({ namespace: metadata.namespace, name: spec.environment }),
  ]);
  context.triggers.onChange((change) => {
    if (specChanged(change)) work.add(change.key);
  });
  context.tasks.onChange((change) => {
    if (specChanged(change)) wake(triggersOfTask(change.key));
  });
  context.environments.onChange((change) => {
    if (!specChanged(change)) return;
    for (const task of tasksIn(change.key)) wake(triggersOfTask(objectKey(task.metadata)));
  });
  context.runs.onChange(({ object: run, deleted }) => {
    const key = deleted || isFinished(run) ? historyKeyOf(run) : undefined;
    if (key === undefined) return;
    wake(
      histories
        .triggersOf(key)
        .filter(({ spec, status }) => spec.concurrencyPolicy === 'Queue' || status?.pending),
    );
  });

  registerOwnedTriggers(context);
}
