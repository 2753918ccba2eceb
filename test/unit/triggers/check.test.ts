import { expect, test } from 'vitest';
import type { TaskSpec } from '../../../src/api/task.ts';
import type { TriggerSpec } from '../../../src/api/trigger.ts';
import { obstacleFor } from '../../../src/triggers/check.ts';
import { runManifest, runName } from '../../../src/triggers/manifest.ts';
import { inlineTriggerProblems } from '../../../src/triggers/owned.ts';

const task: TaskSpec = {
  environment: 'e',
  script: 'true',
  inputs: { size: { type: 'integer' }, day: { type: 'datetime', default: null } },
};
const spec: TriggerSpec = { task: 't', cron: '@daily', inputs: { size: 1 } };

test.each<[Partial<TriggerSpec>, string, string]>([
  [{ inputs: {} }, 'InvalidInputs', 'spec.inputs.size: is required'],
  [{ inputs: { size: 'big' } }, 'InvalidInputs', 'spec.inputs.size: must be an integer'],
  [{ triggerTimeInput: 'constructor' }, 'InvalidInputs', 'but the task declares: size, day'],
  [{ triggerTimeInput: 'size' }, 'InvalidInputs', 'make it a datetime'],
  [{ triggerTimeInput: 'day', inputs: { size: 1, day: null } }, 'InvalidInputs', 'spec.inputs.day: gets the'],
  [{ overrides: { envVars: { A: 'b' } } }, 'InvalidSpec', 'spec.overrides.envVars: cannot change'],
  [{ overrides: { maxInlineIOBytes: 4 } }, 'InputsTooLarge', 'maxInlineIOBytes'],
  [
    { labels: { 'taskyard.dev/parent': 'x' } },
    'InvalidSpec',
    "spec.labels: taskyard.dev/parent is Taskyard's own",
  ],
])('%j stalls the trigger', (change, reason, words) => {
  expect(obstacleFor({ ...spec, ...change }, task, { reusable: {} })).toEqual({
    state: 'stalled',
    reason,
    message: expect.stringContaining(words),
  });
});

test('a trigger waits for its task, but leaves the wait for an environment to its runs', () => {
  expect(obstacleFor(spec, undefined, undefined)).toMatchObject({ state: 'waiting', reason: 'TaskNotFound' });
  expect(obstacleFor(spec, task, undefined)).toBeUndefined();
});

test("a mistake in a task's trigger is named by its place in the task", () => {
  const triggers = [
    { name: 'a', cron: '@daily', inputs: { size: 1 } },
    { name: 'b', cron: '61 * * * *' },
  ];
  expect(inlineTriggerProblems({ ...task, triggers }).map(({ field }) => field)).toEqual([
    'spec.triggers[1].cron',
    'spec.triggers[1].inputs.size',
  ]);
});

test('the longest trigger names give distinct run names that fit a label', () => {
  const names = ['a', 'b'].map((end) => runName('x'.repeat(252) + end, 0));
  expect(new Set(names).size).toBe(2);
  for (const name of names) expect(name).toMatch(/^[-a-z0-9]{1,47}-19700101-000000$/);
});

test("a run that gets Argo CD's tracking label is marked to be left alone", () => {
  const annotations = (labels: Record<string, string>) =>
    runManifest({ metadata: { name: 't' }, spec: { ...spec, labels } }, task, 0).metadata.annotations;
  expect(annotations({ 'app.kubernetes.io/instance': 'app' })).toMatchObject({
    'argocd.argoproj.io/compare-options': 'IgnoreExtraneous',
    'argocd.argoproj.io/sync-options': 'Prune=false',
  });
  expect(annotations({ team: 'a' })).toEqual({ 'taskyard.dev/scheduled-time': '1970-01-01T00:00:00Z' });
});
