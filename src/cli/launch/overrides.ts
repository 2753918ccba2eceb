import { TaskRuns } from '../../api/run.ts';
import type { Settings } from '../../api/run-config.ts';
import type { Overrides } from '../../api/settings.ts';
import { isJsonObject, type Json, type JsonObject } from '../../lib/json.ts';
import { CommandError } from '../errors.ts';
import { parseValue } from '../files/parse.ts';
import { pairs, splitPair } from '../flag-values.ts';
import type { OverrideFlags } from '../syntax/run-flags.ts';
import { schemaAt, schemaOfKind } from '../validate/fields.ts';
import { readMap } from './inputs.ts';

type Assignment = [path: string[], value: Json];

const SHORTHANDS = {
  cpu: 'resources.cpu',
  memory: 'resources.memory',
  gpu: 'resources.gpu',
  disk: 'resources.disk',
  retries: 'retries',
  timeout: 'timeout',
  maxQueuedTime: 'maxQueuedTime',
  deadline: 'deadline',
  queue: 'queue',
} as const;

/** `\.` is a dot inside a key, as in a label. */
function assignment(dotted: string, text: string): Assignment {
  const path = dotted.split(/(?<!\\)\./).map((step) => step.replaceAll('\\.', '.'));
  const isText = schemaAt(schemaOfKind(TaskRuns), ['spec', 'overrides', ...path])?.type === 'string';
  const value = isText ? text : parseValue(text);
  if (value === undefined) throw new CommandError(`The value of ${dotted} is not YAML: ${text}`);
  return [path, value];
}

function assignments(flags: OverrideFlags): Assignment[] {
  const all = Object.entries(SHORTHANDS).flatMap(([flag, path]) => {
    const text = flags[flag as keyof typeof SHORTHANDS];
    return text === undefined ? [] : [assignment(path, text)];
  });
  if (flags.interruptible !== undefined) all.push([['interruptible'], flags.interruptible]);
  if (flags.cache === false) all.push([['cache'], { behavior: 'disable' }]);
  if (flags.reuse === false) all.push([['reusable'], { enabled: false }]);
  for (const [name, value] of Object.entries(pairs(flags.env, '--env')))
    all.push([['extraEnvVars', name], value]);
  return [...all, ...(flags.set ?? []).map((flag) => assignment(...splitPair(flag, '--set', 'PATH=VALUE')))];
}

function withValue(container: Json | undefined, [step, ...rest]: string[], value: Json): Json {
  if (step === undefined) return value;
  const { [step]: old, ...others } = isJsonObject(container) ? container : {};
  return value === null && rest.length === 0 ? others : { ...others, [step]: withValue(old, rest, value) };
}

/**
 * An override replaces a setting whole, so a flag for a part of one starts from the value in effect:
 * `--memory` keeps the environment's GPU. The result has not been checked yet.
 */
export async function gatherOverrides(
  flags: OverrideFlags,
  inherited: () => Promise<Settings>,
  earlier: Overrides = {},
): Promise<Overrides | undefined> {
  let overrides = {
    ...earlier,
    ...(flags.overrides && (await readMap(flags.overrides, 'overrides'))),
  } as JsonObject;
  for (const [path, value] of assignments(flags)) {
    const [setting = '', part] = path;
    if (part !== undefined && setting !== 'extraEnvVars' && overrides[setting] === undefined) {
      overrides = { ...overrides, [setting]: ((await inherited()) as JsonObject)[setting] ?? {} };
    }
    overrides = withValue(overrides, path, value) as JsonObject;
  }
  return Object.keys(overrides).length > 0 ? overrides : undefined;
}
