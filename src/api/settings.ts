// The settings that exist at more than one level. Each kind spreads the groups that it takes.
import type { V1PodSpec } from '@kubernetes/client-node';
import { z } from 'zod';
import { duration } from './duration.ts';
import { size } from './quantity.ts';
import { resources } from './resources.ts';
import { count, dnsLabel, mapOf, objectName, openObject, secretKey, stringMap, withRules } from './rules.ts';

const VARIABLE_NAME = '^[A-Za-z_][A-Za-z0-9_.-]*$';

export const envVars = mapOf(z.string().max(100_000), {
  pattern: VARIABLE_NAME,
  message: 'a variable name must be letters, digits, _, . and -, and start with a letter or _',
  max: 256,
});

const secret = z.strictObject({
  name: objectName.describe("A Secret in the run's namespace."),
  key: secretKey,
  asEnvVar: z.string().max(253).regex(new RegExp(VARIABLE_NAME)).optional().describe('The variable to set.'),
  mount: z
    .string()
    .max(1024)
    .regex(/^\/[^:]+$/, 'must be an absolute directory such as /etc/secrets')
    .optional()
    .describe('A directory. The value becomes the file MOUNT/KEY.'),
});
export type SecretRef = z.infer<typeof secret>;

const reusable = withRules(
  z.strictObject({
    enabled: z.boolean().optional().describe('`false` gives each attempt its own pod. Default true.'),
    replicas: count.max(1000).optional().describe('Workers while there is work. Default 2.'),
    maxReplicas: z.int().min(1).max(1000).optional().describe('The most workers. Default: `replicas`.'),
    concurrency: z.int().min(1).max(1000).optional().describe('Attempts at once in a worker. Default 1.'),
    idleTTL: duration
      .optional()
      .describe('With no work for this long, all workers go; 0 never. Default 30s.'),
    scaledownTTL: duration.optional().describe('A worker above `replicas` goes when this idle. Default 30s.'),
  }),
  {
    cel: '!has(self.maxReplicas) || !has(self.replicas) || self.maxReplicas >= self.replicas',
    holds: ({ replicas = 0, maxReplicas = Infinity }) => maxReplicas >= replicas,
    message: 'maxReplicas must be at least replicas',
  },
  {
    cel: '!has(self.replicas) || self.replicas > 0 || has(self.maxReplicas)',
    holds: ({ replicas, maxReplicas }) => replicas !== 0 || maxReplicas !== undefined,
    message: 'replicas: 0 needs maxReplicas, or the pool could never have a worker',
  },
);
export type Reusable = z.infer<typeof reusable>;

const cache = withRules(
  z.strictObject({
    behavior: z
      .enum(['auto', 'override', 'disable'])
      .optional()
      .describe('`auto` (the default) derives the version from `policies`; `override` takes `version`.'),
    version: z.string().min(1).max(253).optional().describe('The version, for `override`.'),
    ignoredInputs: z.array(z.string().max(63)).max(128).optional().describe('Inputs left out of the key.'),
    serialize: z.boolean().optional().describe('Runs with the same key wait for the first of them.'),
    salt: z.string().max(253).optional().describe('Text added to the key.'),
    policies: z
      .array(
        z
          .string()
          .max(263)
          .regex(
            /^(code|image|envVars|configMap:[a-z0-9][-a-z0-9.]*)$/,
            'must be code, image, envVars or configMap:NAME',
          ),
      )
      .max(16)
      .optional()
      .describe(
        'What `auto` hashes: `code`, `image`, `envVars`, `configMap:NAME`. Default: `code` and `image`.',
      ),
    maxAge: duration.optional().describe('Older entries are misses.'),
  }),
  {
    cel: "has(self.version) == (has(self.behavior) && self.behavior == 'override')",
    holds: ({ behavior, version }) => (version !== undefined) === (behavior === 'override'),
    message: 'behavior: override and version go together; set both or neither',
  },
);

const podTemplate = z.strictObject({
  ref: objectName.optional().describe("A core PodTemplate in the run's namespace that lies underneath."),
  primaryContainerName: dnsLabel.optional().describe('The container that runs the task. Default `main`.'),
  labels: stringMap.optional().describe('Labels for the pod.'),
  annotations: stringMap.optional().describe('Annotations for the pod.'),
  spec: openObject<Partial<V1PodSpec>>().optional().describe('Any part of a pod spec.'),
});
export type PodTemplateSettings = z.infer<typeof podTemplate>;

export const link = z.strictObject({
  name: z.string().min(1).max(253).describe('The text of the link.'),
  url: z
    .string()
    .max(2048)
    .regex(/^https?:\/\//, 'must start with http:// or https://')
    .describe('Its address. Fields such as `{{run.name}}` are filled in.'),
});
export type Link = z.infer<typeof link>;

/** On an environment and in a run's overrides. */
export const containerSettings = {
  resources: resources.optional().describe('The hardware of each attempt.'),
  envVars: envVars.optional().describe('Environment variables.'),
  secrets: z.array(secret).max(64).optional().describe('Secrets, as variables or files.'),
  reusable: reusable.optional().describe('Runs attempts in a pool of warm containers.'),
};

/** At all three levels. */
export const sharedSettings = {
  cache: cache
    .optional()
    .describe('Reuses the outputs of an earlier run with the same inputs. Default: off.'),
  podTemplate: podTemplate.optional().describe('Additions to the pod.'),
  interruptible: z.boolean().optional().describe('Lets attempts run on spot nodes. Default false.'),
  spot: z
    .strictObject({
      maxPreemptions: count
        .max(1000)
        .optional()
        .describe('Preemptions before moving to on-demand. Default 3.'),
      require: z.boolean().optional().describe('Insists on a spot node instead of preferring one.'),
    })
    .optional()
    .describe('How an interruptible run uses spot nodes.'),
  queue: z
    .string()
    .max(253)
    .regex(/^([a-z0-9]([-a-z0-9.]*[a-z0-9])?)?$/, 'must be the name of a TaskQueue')
    .optional()
    .describe('The TaskQueue to wait in. An empty name means none.'),
};

/** On a task and in a run's overrides. */
export const policySettings = {
  shortName: z.string().max(63).optional().describe('A name to display.'),
  links: z.array(link).max(16).optional().describe("Links to show in the run's status."),
  retries: count.max(1000).optional().describe('Further attempts after user failures. Default 0.'),
  backoff: z
    .strictObject({
      base: duration.describe('The wait before the first retry.'),
      factor: z.number().min(1).max(100).optional().describe('Multiplies each later wait. Default 1.'),
      cap: duration.optional().describe('The longest wait.'),
    })
    .optional()
    .describe('The wait before each retry. Default: none.'),
  onOutOfMemory: z
    .strictObject({
      factor: z.number().gt(1).max(100).optional().describe('Multiplies memory after each kill. Default 2.'),
      max: size.optional().describe('The most memory to ask for.'),
    })
    .optional()
    .describe('Gives more memory to the retries that follow an out-of-memory kill.'),
  timeout: duration.optional().describe('The longest that one attempt may run. 0 means no limit.'),
  maxQueuedTime: duration
    .optional()
    .describe('The longest that one attempt may wait for a place. 0 means no limit.'),
  deadline: duration
    .optional()
    .describe('The longest from creation to the end of the run. 0 means no limit.'),
  maxInlineIOBytes: size.optional().describe('The largest inputs, and the largest outputs. Default 10Mi.'),
};

/** A warm container is started with these, so a run that shares one cannot override them. */
export const FIXED_WHILE_REUSABLE = ['resources', 'envVars', 'extraEnvVars', 'secrets'] as const;

export const allSettings = z.strictObject({ ...containerSettings, ...sharedSettings, ...policySettings });

export const overrides = withRules(
  allSettings.extend({
    extraEnvVars: envVars.optional().describe('Variables added to `envVars` instead of replacing them.'),
  }),
  {
    cel: `!has(self.reusable) || (has(self.reusable.enabled) && !self.reusable.enabled) || !(${FIXED_WHILE_REUSABLE.map((name) => `has(self.${name})`).join(' || ')})`,
    holds: (value) =>
      !value.reusable ||
      value.reusable.enabled === false ||
      FIXED_WHILE_REUSABLE.every((name) => !value[name]),
    message: `${FIXED_WHILE_REUSABLE.join(', ')} cannot change in a warm container; use reusable: {enabled: false}`,
  },
);
export type Overrides = z.infer<typeof overrides>;
