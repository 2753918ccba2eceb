import { z } from 'zod';
import { duration } from './duration.ts';
import { GROUP } from './labels.ts';
import { commonStatus, defineKind, READY_COLUMNS, type TaskyardObject } from './object.ts';
import {
  count,
  dnsLabel,
  exactlyOneOf,
  instant,
  mapOf,
  objectName,
  openObject,
  withRules,
  type Rule,
} from './rules.ts';
import { overrides } from './settings.ts';

/** On a trigger's run: the time that it is for, in UTC. */
export const SCHEDULED_TIME_ANNOTATION = `${GROUP}/scheduled-time`;

export const DEFAULT_HISTORY_LIMIT = 3;
export const MAX_CATCH_UP_WITHOUT_WINDOW = 1000;
export const MAX_PENDING_TIMES = 100;
export const MAX_RECORDED_SKIPS = 10;
export const UPCOMING_TIMES = 5;

function refusing(pattern: string, message: string): Rule<string> {
  const syntax = new RegExp(pattern);
  return { cel: `!self.matches(r'${pattern}')`, holds: (text) => !syntax.test(text), message };
}

const FIVE_FIELDS = 'give five (minute hour day-of-month month day-of-week) or a name such as @daily';
const withFields = (repeats: string): string => String.raw`^\s*[^@=\s]+(\s+\S+){${repeats}}\s*$`;

export const cronExpression = withRules(
  z.string().max(253),
  refusing(String.raw`^\s*$`, `is empty; ${FIVE_FIELDS}`),
  refusing(withFields('0,2'), `has too few fields; ${FIVE_FIELDS}`),
  refusing(withFields('3'), `has four fields; ${FIVE_FIELDS}`),
  refusing(withFields('5'), `has six fields; ${FIVE_FIELDS}. For seconds, use fixedRate`),
  refusing(withFields('6,'), `has too many fields; ${FIVE_FIELDS}`),
  refusing('TZ=', 'cannot name a zone; set timeZone instead'),
);

const NO_TIME = '^[0.smhd]*$|^[0-9]{1,3}ms$';

const fixedRate = withRules(
  z.strictObject({
    interval: duration.describe('The time between firings, at least one second.'),
    startTime: instant
      .optional()
      .describe('Times are this plus whole intervals. Default: one interval after activation.'),
  }),
  {
    cel: `type(self.interval) == int ? self.interval > 0 : !self.interval.matches('${NO_TIME}')`,
    holds: ({ interval }) => !new RegExp(NO_TIME).test(String(interval)),
    message: 'interval must be at least one second',
  },
);

const catchUp = withRules(
  z.strictObject({
    policy: z
      .enum(['latest', 'all', 'none'])
      .optional()
      .describe('Which missed times fire. Default `latest`.'),
    window: duration
      .optional()
      .describe(
        `Missed times older than this never fire. Default: any age, but at most the last ${MAX_CATCH_UP_WITHOUT_WINDOW} times.`,
      ),
  }),
  {
    cel: "!has(self.window) || !has(self.policy) || self.policy != 'none'",
    holds: ({ policy, window }) => window === undefined || policy !== 'none',
    message: 'window has no effect with policy none; remove one of them',
  },
);

const METADATA_KEYS = {
  pattern: '^([a-z0-9]([-a-z0-9.]*[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$',
  message:
    'a key must be at most 63 letters, digits, -, _ and ., after an optional prefix such as example.com/',
  max: 64,
};

const labelText = z
  .string()
  .max(63)
  .regex(
    /^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$/,
    'must be letters, digits, -, _ and ., with a letter or digit at each end',
  );

const schedule = {
  description: z.string().max(255).optional().describe('What the trigger is for.'),
  cron: cronExpression
    .optional()
    .describe('Five cron fields, or `@minutely`, `@hourly`, `@daily`, `@weekly`, `@monthly` or `@yearly`.'),
  timeZone: z.string().max(63).optional().describe('The IANA zone of `cron`. Default UTC.'),
  fixedRate: fixedRate.optional().describe('Fires at a fixed interval, instead of `cron`.'),
  inputs: openObject().optional().describe('The inputs of each run.'),
  triggerTimeInput: z
    .string()
    .min(1)
    .max(63)
    .optional()
    .describe('The input that gets the scheduled time, in UTC. Default: `trigger_time`, if the task has it.'),
  overrides: overrides.optional().describe('The overrides of each run.'),
  overwriteCache: z
    .boolean()
    .optional()
    .describe('Each run executes and replaces its cache entry. Default false.'),
  labels: mapOf(labelText, METADATA_KEYS).optional().describe('Labels for each run.'),
  annotations: mapOf(z.string(), METADATA_KEYS).optional().describe('Annotations for each run.'),
  concurrencyPolicy: z
    .enum(['Allow', 'Forbid', 'Replace', 'Queue'])
    .optional()
    .describe(
      'While an earlier run is unfinished: run beside it, skip the time, abort that run, or wait for it. Default `Allow`.',
    ),
  catchUp: catchUp.optional().describe('What to do about times that passed while the operator was down.'),
  successfulRunsHistoryLimit: count
    .optional()
    .describe(`Succeeded runs to keep. Default ${DEFAULT_HISTORY_LIMIT}.`),
  failedRunsHistoryLimit: count
    .optional()
    .describe(`Failed, timed-out and aborted runs to keep. Default ${DEFAULT_HISTORY_LIMIT}.`),
};

type Timing = { cron?: unknown; fixedRate?: unknown; timeZone?: unknown };

const timingRules: Rule<Timing>[] = [
  exactlyOneOf<Timing>('cron', 'fixedRate'),
  {
    cel: '!has(self.timeZone) || !has(self.fixedRate)',
    holds: (timing) => timing.timeZone === undefined || timing.fixedRate === undefined,
    message: 'timeZone goes with cron; for a fixed rate, put the offset in startTime',
  },
];

export const triggerSpec = withRules(
  z.strictObject({
    task: objectName.describe('The Task to run.'),
    active: z.boolean().optional().describe('`false` stops it firing. Default true.'),
    ...schedule,
  }),
  ...timingRules,
);
export type TriggerSpec = z.infer<typeof triggerSpec>;

export const inlineTrigger = withRules(
  z.strictObject({
    name: dnsLabel.describe('The Trigger is named `TASK-NAME`.'),
    autoActivate: z.boolean().optional().describe("The first value of the Trigger's `active`. Default true."),
    ...schedule,
  }),
  ...timingRules,
);
export type InlineTrigger = z.infer<typeof inlineTrigger>;

export type SkipReason = 'Missed' | 'Edited' | 'NotReady' | 'Overlap' | 'DaylightSaving';

const skip = z.object({
  from: instant.describe('The first time that was skipped.'),
  to: instant.describe('The last.'),
  count: count.describe('How many times that is.'),
  reason: (z.string() as unknown as z.ZodType<SkipReason>).describe(
    '`Missed`, `Edited`, `NotReady`, `Overlap` or `DaylightSaving`.',
  ),
  message: z.string().describe('The cause, and what to do about it.'),
});
export type Skip = z.infer<typeof skip>;

const triggerStatus = z.object({
  ...commonStatus,
  schedule: z.string().optional().describe('The schedule, in one line.'),
  active: z.boolean().optional().describe('Whether it is switched on.'),
  activationTime: instant.optional().describe('When this schedule took effect.'),
  handledUntil: instant
    .optional()
    .describe('Every time up to this one has fired, is pending or was skipped.'),
  nextFireTime: instant.optional().describe('The next scheduled time.'),
  upcoming: z.array(instant).max(UPCOMING_TIMES).optional().describe('The next five times, in UTC.'),
  lastFireTime: instant.optional().describe('The last scheduled time that made a run.'),
  lastRun: z.string().optional().describe('The name of that run.'),
  pending: z
    .array(instant)
    .max(MAX_PENDING_TIMES)
    .optional()
    .describe('Times that wait for an earlier run, under `concurrencyPolicy: Queue`.'),
  skipped: z
    .array(skip)
    .max(MAX_RECORDED_SKIPS)
    .optional()
    .describe('The latest stretches of times that made no run, oldest first.'),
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
  columns: [
    { name: 'Task', type: 'string', jsonPath: '.spec.task' },
    { name: 'Schedule', type: 'string', jsonPath: '.status.schedule' },
    { name: 'Active', type: 'boolean', jsonPath: '.status.active' },
    { name: 'Last', type: 'date', jsonPath: '.status.lastFireTime' },
    // kubectl prints a date in the future as <invalid>.
    { name: 'Next', type: 'string', jsonPath: '.status.nextFireTime' },
    ...READY_COLUMNS,
    { name: 'Last run', type: 'string', jsonPath: '.status.lastRun', priority: 1 },
  ],
});
