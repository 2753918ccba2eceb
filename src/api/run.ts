import { z } from 'zod';
import { duration } from './duration.ts';
import { API_VERSION } from './labels.ts';
import { defineKind, type TaskyardObject } from './object.ts';
import { count, exactlyOneOf, objectName, openObject } from './rules.ts';
import { isFinalPhase, runStatus, type RunStatus } from './run-status.ts';
import { overrides } from './settings.ts';
import { anyValue } from './values.ts';

const MAX_MAP_ITEMS = 1_000_000;

// CEL cannot see a list of untyped values, so the operator checks this one.
const itemsOrCount = exactlyOneOf<{ items?: unknown; count?: unknown }>('items', 'count');

const map = z
  .strictObject({
    input: z.string().min(1).max(63).describe('The input that gets each item.'),
    items: z.array(anyValue).optional().describe('The items.'),
    count: count.max(MAX_MAP_ITEMS).optional().describe('Maps over the integers from 0 to `count` - 1.'),
    parallelism: z.int().min(1).optional().describe('The most items in progress at once.'),
    minSuccessRatio: z.number().min(0).max(1).optional().describe('The share that must succeed. Default 1.'),
  })
  .refine(itemsOrCount.holds, itemsOrCount.message);
export type MapSpec = z.infer<typeof map>;

const IMMUTABLE = ['task', 'inputs', 'overrides', 'overwriteCache', 'map'];

export const runSpec = z
  .strictObject({
    task: objectName.describe('The Task to run.'),
    inputs: openObject().optional().describe('The values of its inputs.'),
    overrides: overrides.optional().describe("Settings that replace the task's and the environment's."),
    overwriteCache: z.boolean().optional().describe('Executes even on a cache hit, and replaces the entry.'),
    map: map.optional().describe('Runs the task once for each item.'),
    ttlAfterFinished: duration
      .optional()
      .describe('Deletes the run this long after it ends. Default: a run that you applied stays.'),
    abort: z.boolean().optional().describe('Stops the run and its children.'),
  })
  .meta({
    'x-kubernetes-validations': IMMUTABLE.map((field) => ({
      rule: `has(self.${field}) ? has(oldSelf.${field}) && self.${field} == oldSelf.${field} : !has(oldSelf.${field})`,
      fieldPath: `.${field}`,
      message: 'cannot change after creation; create a new run (only abort and ttlAfterFinished may change)',
    })),
  });
export type RunSpec = z.infer<typeof runSpec>;

export type TaskRun = TaskyardObject<RunSpec, RunStatus>;

export const TaskRuns = defineKind<TaskRun>({
  kind: 'TaskRun',
  plural: 'taskruns',
  shortNames: ['trun'],
  description: 'One invocation of a task, with its inputs and overrides.',
  spec: runSpec,
  status: runStatus,
  columns: [
    { name: 'Task', type: 'string', jsonPath: '.spec.task' },
    { name: 'Phase', type: 'string', jsonPath: '.status.phase' },
    { name: 'Reason', type: 'string', jsonPath: '.status.reason' },
    { name: 'Attempts', type: 'integer', jsonPath: '.status.counters.attempts' },
    { name: 'Short name', type: 'string', jsonPath: '.status.shortName', priority: 1 },
    { name: 'Cache', type: 'string', jsonPath: '.status.cacheStatus', priority: 1 },
    { name: 'Finished', type: 'date', jsonPath: '.status.completionTime', priority: 1 },
  ],
});

export function isFinished(run: TaskRun): boolean {
  return isFinalPhase(run.status?.phase);
}

/** The run that made this one by a call or a map. */
export function parentOf(run: TaskRun): { name: string; uid: string } | undefined {
  return run.metadata.ownerReferences?.find(
    (owner) => owner.controller && owner.kind === TaskRuns.kind && owner.apiVersion === API_VERSION,
  );
}
