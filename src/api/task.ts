import { z } from 'zod';
import { commonStatus, defineKind, READY_COLUMNS, type TaskyardObject } from './object.ts';
import { atMostOneOf, exactlyOneOf, namedList, objectName, withRules } from './rules.ts';
import { policySettings, sharedSettings } from './settings.ts';
import { inlineTrigger } from './trigger.ts';
import { inputDeclarations, outputDeclarations } from './values.ts';

/** Source is copied into each run's status, so it is kept well below the size of an object. */
export const MAX_SOURCE_LENGTH = 100_000;

const source = z.string().min(1).max(MAX_SOURCE_LENGTH);
const argumentList = z.array(z.string().max(100_000)).max(256);

const handler = withRules(
  z.strictObject({
    runtime: z.enum(['python', 'node']).describe('The language. Its interpreter must be in the image.'),
    function: z.string().min(1).max(253).optional().describe('The function to call. Default `main`.'),
    source: source.optional().describe('The code, inline.'),
    module: z.string().min(1).max(1024).optional().describe('A module in the image, by name or path.'),
    configMap: z
      .strictObject({
        name: objectName.describe("A ConfigMap in the task's namespace."),
        key: z.string().max(253).optional().describe('The key with the code. Default: its only key.'),
      })
      .optional()
      .describe('The code, read from a ConfigMap when a run starts.'),
  }),
  exactlyOneOf('source', 'module', 'configMap'),
);
export type Handler = z.infer<typeof handler>;

export const taskSpec = withRules(
  z.strictObject({
    environment: objectName.describe('The TaskEnvironment that the task runs in.'),
    docs: z.string().max(16_384).optional().describe('What the task does, for people.'),
    inputs: inputDeclarations.optional().describe('The inputs, by name.'),
    outputs: outputDeclarations.optional().describe('The outputs, by name.'),
    command: argumentList
      .optional()
      .describe("The program. `{{inputs.NAME}}` is filled in. Default: the image's entrypoint."),
    args: argumentList
      .optional()
      .describe('Its arguments. `{{inputs.NAME}}` is filled in, never through a shell.'),
    script: source.optional().describe('Inline source, run by its `#!` line or else by `sh`.'),
    handler: handler.optional().describe('A Python or Node function.'),
    nonRetryableExitCodes: z
      .array(z.int().min(1).max(255))
      .max(255)
      .optional()
      .describe('Exit codes that end the run without a retry.'),
    report: z.boolean().optional().describe('Keeps the HTML that the task writes to `$TASKYARD_REPORT`.'),
    checkpoint: z
      .boolean()
      .optional()
      .describe('Carries `$TASKYARD_CHECKPOINT_DIR` over to the next attempt.'),
    calls: z.boolean().optional().describe('Lets a command or script call tasks through `$TASKYARD_CALL`.'),
    triggers: namedList(inlineTrigger, 16)
      .optional()
      .describe('Schedules, kept as Triggers that the task owns.'),
    ...sharedSettings,
    ...policySettings,
  }),
  atMostOneOf('command', 'script', 'handler'),
  {
    cel: '!has(self.args) || !(has(self.script) || has(self.handler))',
    holds: (task) => task.args === undefined || (task.script ?? task.handler) === undefined,
    message: 'args go with command; a script or handler reads its inputs instead',
  },
);
export type TaskSpec = z.infer<typeof taskSpec>;

const taskStatus = z.object(commonStatus);
export type TaskStatus = z.infer<typeof taskStatus>;

export type Task = TaskyardObject<TaskSpec, TaskStatus>;

export const Tasks = defineKind<Task>({
  kind: 'Task',
  plural: 'tasks',
  shortNames: ['tsk'],
  description: 'Code with typed inputs and outputs, and its policy. Applying it runs nothing.',
  spec: taskSpec,
  status: taskStatus,
  columns: [
    { name: 'Environment', type: 'string', jsonPath: '.spec.environment' },
    ...READY_COLUMNS,
    { name: 'Short name', type: 'string', jsonPath: '.spec.shortName', priority: 1 },
  ],
});
