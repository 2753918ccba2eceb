import type { EnvironmentSpec } from '../api/environment.ts';
import { ENVIRONMENT_FIELDS, TASK_FIELDS, type RunConfig, type Settings } from '../api/run-config.ts';
import { allSettings, type Overrides } from '../api/settings.ts';
import type { TaskSpec } from '../api/task.ts';

export const DEFAULT_IMAGE = 'python:3.12-slim';

/** From the most specific to the least. */
const LEVELS = ['run', 'task', 'environment', 'operator'] as const;
export type Level = (typeof LEVELS)[number];

export const SETTING_NAMES = allSettings.keyof().options;

export interface Layers {
  operator?: Settings;
  environment: EnvironmentSpec;
  task: TaskSpec;
  run?: Overrides;
}

/** The most specific level that sets a setting. `0`, `false` and `[]` count as set. */
export function levelOf(layers: Layers, setting: keyof Settings): Level | undefined {
  return LEVELS.find((level) => (layers[level] as Settings | undefined)?.[setting] !== undefined);
}

function pick<T extends object, K extends keyof T>(source: T, fields: readonly K[]): Pick<T, K> {
  const present = fields.filter((field) => source[field] !== undefined);
  return Object.fromEntries(present.map((field) => [field, source[field]])) as Pick<T, K>;
}

/** Each setting is taken whole from one level. Nothing merges, except `extraEnvVars`. */
export function resolveConfig(taskName: string, image: string, layers: Layers): RunConfig {
  const settings: Settings = {};
  for (const level of LEVELS.toReversed()) {
    Object.assign(settings, pick((layers[level] ?? {}) as Settings, SETTING_NAMES));
  }
  if (layers.run?.extraEnvVars) settings.envVars = { ...settings.envVars, ...layers.run.extraEnvVars };
  return {
    task: taskName,
    environment: layers.task.environment,
    image,
    imagePullSecret: layers.environment.imageBuild?.registrySecret,
    ...pick(layers.environment, ENVIRONMENT_FIELDS),
    ...pick(layers.task, TASK_FIELDS),
    ...settings,
  };
}
