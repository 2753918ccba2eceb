import { z } from 'zod';
import { duration } from './duration.ts';
import { commonStatus, defineKind, READY_COLUMNS, type TaskyardObject } from './object.ts';
import {
  count,
  dnsLabel,
  exactlyOneOf,
  instant,
  objectName,
  openObject,
  stringMap,
  withRules,
} from './rules.ts';
import { overrides } from './settings.ts';

const schedule = {
  description: z.string().max(255).optional().describe('What the trigger is for.'),
  cron: z.string().max(253).optional().describe('Five cron fields, or a name such as `@daily`.'),
  timeZone: z.string().max(63).optional().describe('The IANA zone of `cron`. Default UTC.'),
  fixedRate: z
    .strictObject({
      interval: duration.describe('The time between firings.'),
      startTime: instant.optional().describe('The first firing. Default: one interval after activation.'),
    })
    .optional()
    .describe('Fires at a fixed interval, instead of `cron`.'),
  inputs: openObject().optional().describe('The inputs of each run.'),
  triggerTimeInput: z
    .string()
    .max(63)
    .optional()
    .describe('The input that gets the scheduled time, in UTC. Default: `trigger_time`, if the task has it.'),
  overrides: overrides.optional().describe('The overrides of each run.'),
  overwriteCache: z.boolean().optional().describe('Each run executes and replaces its cache entry.'),
  labels: stringMap.optional().describe('Labels for each run.'),
  annotations: stringMap.optional().describe('Annotations for each run.'),
  concurrencyPolicy: z
    .enum(['Allow', 'Forbid', 'Replace', 'Queue'])
    .optional()
    .describe('What to do when an earlier run has not finished. Default `Allow`.'),
  catchUp: z
    .strictObject({
      policy: z
        .enum(['latest', 'all', 'none'])
        .optional()
        .describe('Which missed times fire. Default `latest`.'),
      window: duration.optional().describe('Missed times older than this never fire.'),
    })
    .optional()
    .describe('What to do about times that passed while the operator was down.'),
  successfulRunsHistoryLimit: count.optional().describe('Succeeded runs to keep.'),
  failedRunsHistoryLimit: count.optional().describe('Other finished runs to keep.'),
};

export const triggerSpec = withRules(
  z.strictObject({
    task: objectName.describe('The Task to run.'),
    active: z.boolean().optional().describe('`false` stops it firing. Default true.'),
    ...schedule,
  }),
  exactlyOneOf('cron', 'fixedRate'),
);
export type TriggerSpec = z.infer<typeof triggerSpec>;

export const inlineTrigger = withRules(
  z.strictObject({
    name: dnsLabel.describe('Names the Trigger, after the task.'),
    autoActivate: z.boolean().optional().describe("The first value of the Trigger's `active`. Default true."),
    ...schedule,
  }),
  exactlyOneOf('cron', 'fixedRate'),
);
export type InlineTrigger = z.infer<typeof inlineTrigger>;

const triggerStatus = z.object({
  ...commonStatus,
  nextFireTime: instant.optional().describe('The next scheduled time.'),
  lastFireTime: instant.optional().describe('The last scheduled time that made a run.'),
  upcoming: z.array(instant).max(5).optional().describe('The next five times, in UTC.'),
});
export type TriggerStatus = z.infer<typeof triggerStatus>;

export type Trigger = TaskyardObject<TriggerSpec, TriggerStatus>;

export const Triggers = defineKind<Trigger>({
  kind: 'Trigger',
  plural: 'triggers',
  shortNames: ['trig'],
  description: 'A schedule that creates runs of a task.',
  spec: triggerSpec,
  status: triggerStatus,
  columns: [{ name: 'Task', type: 'string', jsonPath: '.spec.task' }, ...READY_COLUMNS],
});
