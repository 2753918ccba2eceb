import { describeProblems } from '../api/problem.ts';
import type { Task } from '../api/task.ts';
import type { Context } from '../control/context.ts';
import { conditionsFor, saveStatus, type Readiness } from '../control/status.ts';
import type { EnvironmentController } from '../environments/controller.ts';
import type { OwnState } from '../environments/readiness.ts';
import { objectKey } from '../kube/resource.ts';
import { taskProblems } from '../runs/check.ts';
import { triggerConflict } from '../triggers/owned.ts';

function taskReadiness({ spec }: Task, environment: OwnState | undefined): Readiness {
  const problems = taskProblems(spec);
  if (problems.length > 0)
    return { state: 'stalled', reason: 'InvalidSpec', message: describeProblems(problems) };
  if (!environment) {
    const message = `Waiting for the TaskEnvironment ${spec.environment} to be created.`;
    return { state: 'waiting', reason: 'EnvironmentNotFound', message };
  }
  if (!('image' in environment)) {
    const message = `The TaskEnvironment ${spec.environment} is not ready: ${environment.message}`;
    return { state: 'waiting', reason: 'EnvironmentNotReady', message };
  }
  return { state: 'ready', reason: 'Ready', message: 'The task can run.' };
}

function environmentKey({ metadata, spec }: Task): string {
  return objectKey({ namespace: metadata.namespace, name: spec.environment });
}

/** Keeps each Task's Ready condition. `onChange` hears when a Task or its environment has changed. */
export function registerTasks(
  context: Context,
  environments: EnvironmentController,
  onChange: (key: string) => void,
): void {
  const queue = context.controller('tasks', async (key) => {
    const task = context.tasks.get(key);
    if (!task) return;
    const environment = context.environments.get(environmentKey(task));
    const readiness =
      triggerConflict(task, context.triggers) ??
      taskReadiness(task, environment && environments.stateOf(environment));
    await saveStatus(context, context.tasks, task, conditionsFor(task, readiness, Date.now()));
  });
  const changed = (key: string): void => {
    queue.add(key);
    onChange(key);
  };
  const tasksIn = context.tasks.index((task) => [environmentKey(task)]);
  context.tasks.onChange(({ key }) => changed(key));
  context.triggers.onChange(({ object: { metadata, spec }, previous, deleted }) => {
    if (!previous || deleted) queue.add(objectKey({ namespace: metadata.namespace, name: spec.task }));
  });
  environments.onChange((key) => tasksIn(key).forEach(({ metadata }) => changed(objectKey(metadata))));
}
