import { z } from 'zod';
import { commonStatus, defineKind, READY_COLUMNS, type TaskyardObject } from './object.ts';
import { count, objectName } from './rules.ts';

const limit = z.int().min(1);

const queueSpec = z.strictObject({
  maxConcurrency: limit
    .optional()
    .describe('Attempts at once. A parent shares its slot with its children. Default: no limit.'),
  maxRuns: limit
    .optional()
    .describe(
      'Top-level runs in progress at once, from their first attempt to their end. Default: no limit.',
    ),
  depth: count
    .optional()
    .describe('Runs that may wait. A further new run fails at once with `QueueFull`. Default: no limit.'),
  priority: z
    .int()
    .optional()
    .describe(
      "Higher goes first for a pool's workers and under the operator's `--max-concurrent-attempts`. Nothing is preempted. Default 0.",
    ),
  paused: z.boolean().optional().describe('Starts no attempt. Those that have started go on. Default false.'),
  priorityClassName: objectName.optional().describe("The PriorityClass of the runs' pods."),
  // It becomes a label value.
  kueueQueue: objectName.max(63).optional().describe("The Kueue LocalQueue that admits the runs' pods."),
});
export type QueueSpec = z.infer<typeof queueSpec>;

const queueStatus = z.object({
  ...commonStatus,
  attempts: count.optional().describe('Slots in use, which count against `maxConcurrency`.'),
  runs: count.optional().describe('Top-level runs in progress, which count against `maxRuns`.'),
  waiting: count.optional().describe('Runs that wait for their turn, which count against `depth`.'),
});
export type QueueStatus = z.infer<typeof queueStatus>;

export type TaskQueue = TaskyardObject<QueueSpec, QueueStatus>;

export const TaskQueues = defineKind<TaskQueue>({
  kind: 'TaskQueue',
  plural: 'taskqueues',
  shortNames: ['tq'],
  description: 'A lane for runs, with limits and a priority.',
  spec: queueSpec,
  status: queueStatus,
  columns: [
    { name: 'Attempts', type: 'integer', jsonPath: '.status.attempts' },
    { name: 'Max', type: 'integer', jsonPath: '.spec.maxConcurrency' },
    { name: 'Waiting', type: 'integer', jsonPath: '.status.waiting' },
    { name: 'Priority', type: 'integer', jsonPath: '.spec.priority' },
    ...READY_COLUMNS,
    { name: 'Runs', type: 'integer', jsonPath: '.status.runs', priority: 1 },
    { name: 'Max runs', type: 'integer', jsonPath: '.spec.maxRuns', priority: 1 },
    { name: 'Depth', type: 'integer', jsonPath: '.spec.depth', priority: 1 },
  ],
});
