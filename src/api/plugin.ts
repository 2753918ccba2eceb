import { z } from 'zod';
import type { JsonObject } from '../lib/json.ts';
import { resources } from './resources.ts';
import { count, exactlyOneOf, mapOf, openObject, stringMap, withRules, type Rule } from './rules.ts';

const replicas = count.max(10_000);
const ownResources = (who: string): z.ZodOptional<typeof resources> =>
  resources.optional().describe(`The hardware of ${who}. Default: the run's \`resources\`.`);

const pytorch = z.strictObject({
  nodes: z.int().min(1).max(4096).describe("The pods of the gang. Each gets the run's `resources`."),
  processesPerNode: z
    .int()
    .min(1)
    .max(1024)
    .optional()
    .describe('The processes that torchrun starts in each pod. Default 1.'),
});

const startParams = mapOf(z.string().max(4096), {
  pattern: '^[a-z][-a-z0-9]*$',
  message: 'must be an option of ray start without its dashes, such as num-cpus',
  max: 64,
}).describe('Options for `ray start`, without their dashes.');

const ray = z.strictObject({
  workers: replicas.optional().describe('Worker pods. Default 1.'),
  maxWorkers: replicas.optional().describe("Lets Ray's autoscaler add workers, up to this many."),
  workerResources: ownResources('each worker'),
  headStartParams: startParams.optional(),
  workerStartParams: startParams.optional(),
  runtimeEnv: openObject().optional().describe("Ray's runtime environment for the job."),
  rayVersion: z.string().max(32).optional().describe('The version of Ray in the image.'),
});

const dask = z.strictObject({
  workers: replicas.min(1).optional().describe('Worker pods. Default 1.'),
  threadsPerWorker: z.int().min(1).max(1024).optional().describe("Default: the worker's cores, rounded up."),
  workerResources: ownResources('each worker'),
  schedulerResources: ownResources('the scheduler'),
});

const spark = z.strictObject({
  sparkVersion: z
    .string()
    .max(32)
    .regex(/^([3-9]|[1-9][0-9])\.[0-9]+\.[0-9]+\S*$/, 'must be a version such as 3.5.3, from 3.0.0')
    .describe('The version of Spark in the image.'),
  executors: replicas.min(1).optional().describe('Executor pods. Default 1.'),
  executorResources: ownResources('each executor'),
  mainClass: z.string().max(512).optional().describe('The class to run, when the application is a jar.'),
  sparkConf: stringMap.optional().describe('Spark properties.'),
  hadoopConf: stringMap.optional().describe('Hadoop properties.'),
});

function workersInOrder<T extends { workers?: number; maxWorkers?: number }>(): Rule<T> {
  return {
    cel: '!has(self.maxWorkers) || self.maxWorkers >= (has(self.workers) ? self.workers : 1)',
    holds: ({ workers = 1, maxWorkers = Infinity }) => maxWorkers >= workers,
    message: 'maxWorkers must be at least workers',
  };
}

const fieldPath = z
  .string()
  .max(256)
  .regex(
    /^[-\w]+(\.[-\w]+|\[[0-9]+\]|\[[-\w]+=[^\]]+\])*$/,
    'must be a path such as status.phase or status.conditions[type=Ready].reason',
  );

const matcher = withRules(
  z.strictObject({
    condition: z.string().min(1).max(316).optional().describe('The type of one of `status.conditions`.'),
    field: fieldPath
      .optional()
      .describe('A path such as `status.phase` or `status.conditions[type=Ready].reason`.'),
    values: z
      .array(z.string().max(256))
      .min(1)
      .max(16)
      .optional()
      .describe('It holds when the value is one of these. Default for a condition: `"True"`.'),
  }),
  exactlyOneOf('condition', 'field'),
  {
    cel: '!has(self.field) || has(self.values)',
    holds: ({ field, values }) => field === undefined || values !== undefined,
    message: 'field needs values',
  },
);
export type Matcher = z.infer<typeof matcher>;

const matchers = z.array(matcher).min(1).max(8);

const resource = z.strictObject({
  template: openObject<JsonObject>().describe(
    'The object that each attempt creates. Fields such as `{{inputs.NAME}}` are filled in.',
  ),
  success: matchers.describe('The attempt has succeeded when all of these hold.'),
  failure: matchers.describe('It has failed when any of these holds. They are looked at first.'),
  running: matchers.optional().describe('`timeout` begins when all of these hold. Default: at once.'),
  message: fieldPath
    .optional()
    .describe("The field that explains a failure. Default: the condition's message."),
  outputs: mapOf(fieldPath, {
    pattern: '^[A-Za-z_][A-Za-z0-9_-]*$',
    message: "must be the name of one of the task's outputs",
    max: 64,
  })
    .optional()
    .describe('For each output of the task, the field that holds it.'),
  podTemplatePath: z
    .string()
    .max(256)
    .regex(/^spec(\.[-\w]+|\[[0-9]+\])*$/, 'must be a path such as spec.template')
    .optional()
    .describe("Where the object takes a pod template. The task's pod is put there."),
  keep: z.boolean().optional().describe('Keeps a finished object until its run is deleted. Default false.'),
});

export const plugin = withRules(
  z.strictObject({
    pytorch: pytorch.optional().describe('A gang of pods, with the variables that torchrun reads.'),
    ray: withRules(ray, workersInOrder()).optional().describe('A RayJob. The task runs on the head.'),
    dask: dask.optional().describe('A DaskJob. The task runs beside a cluster of its own.'),
    spark: spark.optional().describe('A SparkApplication. The task is its driver.'),
    resource: resource.optional().describe('Any custom resource, with conditions for success and failure.'),
  }),
  exactlyOneOf('pytorch', 'ray', 'dask', 'spark', 'resource'),
);
export type Plugin = z.infer<typeof plugin>;
export type PluginSettings<Name extends keyof Plugin> = NonNullable<Plugin[Name]>;
