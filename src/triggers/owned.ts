// The Triggers that stand for a Task's `spec.triggers`.
import { Label } from '../api/labels.ts';
import type { Problem } from '../api/problem.ts';
import { Tasks, type Task, type TaskSpec } from '../api/task.ts';
import { Triggers, type InlineTrigger, type Trigger, type TriggerSpec } from '../api/trigger.ts';
import type { Context } from '../control/context.ts';
import type { Readiness } from '../control/status.ts';
import type { Informer } from '../kube/informer.ts';
import { controllerOf, controllerReference, objectKey, type Manifest } from '../kube/resource.ts';
import { sameJson } from '../lib/json.ts';
import { childName, labelValue } from '../lib/names.ts';
import { triggerInputProblems } from './check.ts';
import { scheduleProblems } from './schedule.ts';

type WantedTrigger = Manifest<Trigger> & { metadata: { name: string } };

export function ownedTriggerName(task: string, trigger: string): string {
  return childName(task, trigger, 253);
}

export function ownedTriggerSpec(task: string, { name, autoActivate, ...rest }: InlineTrigger): TriggerSpec {
  return { task, active: autoActivate ?? true, ...rest };
}

/** The mistakes in a task's triggers that can be seen without a cluster. */
export function inlineTriggerProblems(task: TaskSpec): Problem[] {
  return (task.triggers ?? []).flatMap((inline, index) => {
    const spec = ownedTriggerSpec('task', inline);
    return [...scheduleProblems(spec), ...triggerInputProblems(spec, task)].map(({ field, message }) => ({
      field: field.replace('spec', `spec.triggers[${index}]`),
      message,
    }));
  });
}

/** None of the task's labels or annotations is copied: Argo CD would take the copy for its own, and prune it. */
function wantedTriggers(task: Task): WantedTrigger[] {
  const { name, namespace } = task.metadata;
  return (task.spec.triggers ?? []).map((inline) => ({
    metadata: {
      name: ownedTriggerName(name, inline.name),
      namespace,
      labels: { [Label.task]: labelValue(name) },
      ownerReferences: [controllerReference(Tasks, task)],
    },
    spec: ownedTriggerSpec(name, inline),
  }));
}

/** Why some schedule of the task has no Trigger: another object has its name. */
export function triggerConflict(task: Task, triggers: Pick<Informer<Trigger>, 'get'>): Readiness | undefined {
  const taken = wantedTriggers(task).find(({ metadata }) => {
    const existing = triggers.get(metadata);
    const owner = existing && controllerOf(existing);
    // By name, because one that an earlier task of this name left behind is about to be collected.
    return existing && !(owner?.kind === Tasks.kind && owner.name === task.metadata.name);
  });
  if (!taken) return undefined;
  const message = `spec.triggers: the Trigger ${taken.metadata.name} exists and is not this task's. Delete it, or choose another name.`;
  return { state: 'stalled', reason: 'TriggerNameTaken', message };
}

async function keep({ client, triggers }: Context, task: Task, wanted: WantedTrigger): Promise<void> {
  const existing = triggers.get(wanted.metadata);
  if (!existing) {
    triggers.remember(await client.create(Triggers, wanted));
  } else if (controllerOf(existing)?.uid === task.metadata.uid) {
    const spec = { ...wanted.spec, active: existing.spec.active };
    if (!sameJson(spec, existing.spec))
      triggers.remember(await client.update(Triggers, { ...existing, spec }));
  }
}

export function registerOwnedTriggers(context: Context): void {
  const ownedBy = context.triggers.index((trigger) => [controllerOf(trigger)?.uid ?? []].flat());
  const tasksWanting = context.tasks.index((task) =>
    wantedTriggers(task).map(({ metadata }) => objectKey(metadata)),
  );

  const work = context.controller('task-triggers', async (key) => {
    const task = context.tasks.get(key);
    if (!task || task.metadata.deletionTimestamp) return;
    const wanted = wantedTriggers(task);
    const names = new Set(wanted.map(({ metadata }) => metadata.name));
    const unwanted = ownedBy(task.metadata.uid).filter(
      ({ metadata }) => !names.has(metadata.name) && !metadata.deletionTimestamp,
    );
    const results = await Promise.allSettled([
      ...unwanted.map(({ metadata }) => context.client.delete(Triggers, metadata)),
      ...wanted.map((trigger) => keep(context, task, trigger)),
    ]);
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  });

  context.tasks.onChange(({ key, object, previous }) => {
    if (previous?.metadata.generation !== object.metadata.generation) work.add(key);
  });
  context.triggers.onChange(({ key, object: { metadata, spec }, previous, deleted }) => {
    if (!deleted && previous?.metadata.generation === metadata.generation) return;
    // Its owner may no longer want it, and another task may wait for its name.
    if (metadata.ownerReferences) work.add(objectKey({ namespace: metadata.namespace, name: spec.task }));
    for (const task of tasksWanting(key)) work.add(objectKey(task.metadata));
  });
}
