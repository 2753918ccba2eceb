import { z } from 'zod';
import { imageBuild } from './image-build.ts';
import { commonStatus, defineKind, READY_COLUMNS, type TaskyardObject } from './object.ts';
import { plugin } from './plugin.ts';
import { atMostOneOf, count, objectName, withRules } from './rules.ts';
import { containerSettings, sharedSettings } from './settings.ts';

export const environmentSpec = withRules(
  z.strictObject({
    description: z.string().max(255).optional().describe('What the environment is for.'),
    image: z
      .string()
      .max(1024)
      .regex(/^\S+$/, 'must be an image reference such as python:3.12-slim')
      .optional()
      .describe("The image that tasks run in. Default: the operator's, `python:3.12-slim`."),
    imageBuild: imageBuild.optional().describe('A recipe for the image, instead of `image`.'),
    dependsOn: z
      .array(objectName)
      .max(64)
      .optional()
      .describe('Environments whose tasks may be called from this one. It is Ready only when they are.'),
    allowCallOverrides: z
      .array(z.enum(['secrets', 'podTemplate']))
      .max(2)
      .optional()
      .describe('The sensitive settings that tasks of this environment may override when they call a task.'),
    plugin: plugin.optional().describe('Runs each attempt as a distributed job or another resource.'),
    ...containerSettings,
    ...sharedSettings,
  }),
  atMostOneOf('image', 'imageBuild'),
);
export type EnvironmentSpec = z.infer<typeof environmentSpec>;

const poolStatus = z.object({
  workers: count.describe('Workers that exist.'),
  readyWorkers: count.describe('Workers that take work.'),
  slots: count.describe('Attempts that the ready workers can hold.'),
  busySlots: count.describe('Attempts that workers hold.'),
  backlog: count.describe('Attempts that wait for a slot.'),
  message: z.string().optional().describe('Why workers cannot start.'),
});
export type PoolStatus = z.infer<typeof poolStatus>;

const environmentStatus = z.object({
  ...commonStatus,
  image: z.string().optional().describe('The image that new runs get. A built one is named by digest.'),
  pool: poolStatus.optional().describe('The warm pools of this environment, added up.'),
});
export type EnvironmentStatus = z.infer<typeof environmentStatus>;

export type TaskEnvironment = TaskyardObject<EnvironmentSpec, EnvironmentStatus>;

export const TaskEnvironments = defineKind<TaskEnvironment>({
  kind: 'TaskEnvironment',
  plural: 'taskenvironments',
  shortNames: ['tenv', 'taskenv'],
  description: 'The image, hardware and defaults that tasks share. It owns their warm pool.',
  spec: environmentSpec,
  status: environmentStatus,
  columns: [
    ...READY_COLUMNS,
    { name: 'Image', type: 'string', jsonPath: '.status.image' },
    { name: 'Workers', type: 'integer', jsonPath: '.status.pool.workers' },
    { name: 'Busy', type: 'integer', jsonPath: '.status.pool.busySlots' },
    { name: 'Backlog', type: 'integer', jsonPath: '.status.pool.backlog' },
    { name: 'Description', type: 'string', jsonPath: '.spec.description', priority: 1 },
  ],
});
