import type { V1PodTemplateSpec } from '@kubernetes/client-node';
import type { EnvironmentSpec } from './environment.ts';
import type { Overrides } from './settings.ts';
import type { TaskSpec } from './task.ts';

export const ENVIRONMENT_FIELDS = ['dependsOn', 'allowCallOverrides', 'plugin'] as const;
export const TASK_FIELDS = [
  'inputs',
  'outputs',
  'command',
  'args',
  'script',
  'handler',
  'nonRetryableExitCodes',
  'report',
  'checkpoint',
  'calls',
] as const;

export type Settings = Omit<Overrides, 'extraEnvVars'>;

/**
 * All that a run takes from its task, its environment and its overrides. It is resolved once and stored in
 * `status.resolved`, so later releases must keep reading it. A handler from a ConfigMap has its `source` filled in.
 */
export interface RunConfig
  extends
    Settings,
    Pick<EnvironmentSpec, (typeof ENVIRONMENT_FIELDS)[number]>,
    Pick<TaskSpec, (typeof TASK_FIELDS)[number]> {
  task: string;
  environment: string;
  image: string;
  /** The Secret for the registry of a built image. */
  imagePullSecret?: string;
  /** The content of `podTemplate.ref`. */
  basePodTemplate?: V1PodTemplateSpec;
}

export function isPooled({ reusable }: Pick<Settings, 'reusable'>): boolean {
  return reusable !== undefined && reusable.enabled !== false;
}

type AgentFeatures = Pick<RunConfig, 'handler' | 'outputs' | 'report' | 'checkpoint' | 'calls' | 'reusable'>;

/** The first setting that makes a task need the agent; undefined if a plain pod will do. */
export function agentFeature(config: AgentFeatures): keyof AgentFeatures | undefined {
  if (Object.keys(config.outputs ?? {}).length > 0) return 'outputs';
  if (isPooled(config)) return 'reusable';
  return (['handler', 'report', 'checkpoint', 'calls'] as const).find((feature) => config[feature]);
}
