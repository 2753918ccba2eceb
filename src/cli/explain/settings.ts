import { ENVIRONMENT_FIELDS, TASK_FIELDS, type RunConfig, type Settings } from '../../api/run-config.ts';
import { levelOf, SETTING_NAMES, type Layers, type Level } from '../../runs/resolve.ts';

export interface Explained {
  setting: string;
  value: unknown;
  level: Level | 'default';
  /** What less specific levels set, to no effect. */
  replaces?: { level: Level; value: unknown }[];
}

/** What holds when no level says anything. */
const DEFAULTS: Settings = {
  reusable: { enabled: false },
  cache: { behavior: 'disable' },
  interruptible: false,
  retries: 0,
  timeout: 0,
  maxQueuedTime: 0,
  deadline: 0,
  maxInlineIOBytes: '10Mi',
};

const BELOW: Record<Level, Level[]> = {
  run: ['task', 'environment', 'operator'],
  task: ['environment', 'operator'],
  environment: ['operator'],
  operator: [],
};

function explainSetting(layers: Layers, setting: keyof Settings): Explained[] {
  const valueAt = (level: Level): unknown => (layers[level] as Settings | undefined)?.[setting];
  const level = levelOf(layers, setting);
  if (!level) return setting in DEFAULTS ? [{ setting, value: DEFAULTS[setting], level: 'default' }] : [];
  const replaces = BELOW[level]
    .map((lower) => ({ level: lower, value: valueAt(lower) }))
    .filter(({ value }) => value !== undefined);
  return [{ setting, value: valueAt(level), level, ...(replaces.length > 0 && { replaces }) }];
}

/** Everything that a run would be given, with the level that it comes from. */
export function explainConfig(config: RunConfig, layers: Layers): Explained[] {
  const { environment, run } = layers;
  const fixed = (names: readonly (keyof RunConfig)[], level: Level): Explained[] =>
    names.flatMap((setting) =>
      config[setting] === undefined ? [] : [{ setting, value: config[setting], level }],
    );
  return [
    ...fixed(['image'], (environment.image ?? environment.imageBuild) ? 'environment' : 'operator'),
    ...SETTING_NAMES.flatMap((setting): Explained[] => [
      ...explainSetting(layers, setting),
      ...(setting === 'envVars' && run?.extraEnvVars
        ? [{ setting: 'extraEnvVars', value: run.extraEnvVars, level: 'run' as const }]
        : []),
    ]),
    ...fixed(ENVIRONMENT_FIELDS, 'environment'),
    ...fixed(TASK_FIELDS, 'task'),
  ];
}
