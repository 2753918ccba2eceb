import { z } from 'zod';
import { commonStatus, defineKind, READY_COLUMNS, type TaskyardObject } from './object.ts';
import { count, objectName } from './rules.ts';

export const queueSpec = z.strictObject({
  maxConcurrency: count.optional().describe('Attempts at once. Default: no limit.'),
  maxRuns: count.optional().describe('Top-level runs in progress at once. Default: no limit.'),
  depth: count.optional().describe('Runs that may wait. A further one fails at once with `QueueFull`.'),
  priority: z
    .int()
    .optional()
    .describe('Runs of a higher priority go first. Nothing is preempted. Default 0.'),
  paused: z.boolean().optional().describe('Admits nothing. What has started goes on.'),
  priorityClassName: objectName.optional().describe("The PriorityClass of the runs' pods."),
  kueueQueue: objectName.optional().describe("The Kueue LocalQueue that admits the runs' pods."),
});
export type QueueSpec = z.infer<typeof queueSpec>;

const queueStatus = z.object({ ...commonStatus });
export type QueueStatus = z.infer<typeof queueStatus>;

export type TaskQueue = TaskyardObject<QueueSpec, QueueStatus>;

export const TaskQueues = defineKind<TaskQueue>({
  kind: 'TaskQueue',
  plural: 'taskqueues',
  shortNames: ['tq'],
  description: 'A lane for runs, with limits and a priority.',
  spec: queueSpec,
  status: queueStatus,
  columns: [...READY_COLUMNS],
});
