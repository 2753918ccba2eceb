import type { RunConfig } from '../api/run-config.ts';
import { withDefaults, type Declarations } from '../api/values.ts';
import { digest } from '../lib/hash.ts';
import type { JsonObject } from '../lib/json.ts';
import { Blocked, type Definitions } from '../runs/ports.ts';

const DEFAULT_POLICIES = ['code', 'image'];
const CONFIG_MAP_POLICY = 'configMap:';

export type ConfigMaps = Pick<Definitions, 'configMap'>;
export type KeyOf = (inputs: JsonObject) => string;

export function isCached({ cache }: Pick<RunConfig, 'cache'>): boolean {
  return cache !== undefined && cache.behavior !== 'disable';
}

/**
 * Hashes what the runs of one configuration share, once, and returns the function that adds the inputs.
 * Any change to what is hashed empties every user's cache.
 */
export async function cacheKeys(
  namespace: string,
  config: RunConfig,
  definitions: ConfigMaps,
): Promise<KeyOf> {
  const { salt = '', ignoredInputs = [] } = config.cache ?? {};
  const shared = digest({
    namespace,
    environment: config.environment,
    task: config.task,
    inputs: typesOf(config.inputs),
    outputs: typesOf(config.outputs),
    salt,
    version: await versionOf(namespace, config, definitions),
  });
  return (inputs) => {
    const values = Object.entries(withDefaults(config.inputs, inputs));
    return digest([shared, Object.fromEntries(values.filter(([name]) => !ignoredInputs.includes(name)))]);
  };
}

function typesOf(declarations: Declarations = {}): Record<string, string> {
  return Object.fromEntries(Object.entries(declarations).map(([name, { type }]) => [name, type]));
}

async function versionOf(namespace: string, config: RunConfig, definitions: ConfigMaps): Promise<unknown> {
  const { behavior, version, policies = DEFAULT_POLICIES } = config.cache ?? {};
  if (behavior === 'override') return version;
  const subjects: Record<string, unknown> = {};
  for (const policy of policies) {
    subjects[policy] = policy.startsWith(CONFIG_MAP_POLICY)
      ? await configMapData(namespace, policy.slice(CONFIG_MAP_POLICY.length), definitions)
      : subjectOf(policy, config);
  }
  return subjects;
}

function subjectOf(policy: string, config: RunConfig): unknown {
  if (policy === 'image') return config.image;
  if (policy === 'envVars') return config.envVars ?? {};
  const { command, args, script, handler, plugin } = config;
  return { command, args, script, handler, plugin };
}

async function configMapData(namespace: string, name: string, definitions: ConfigMaps): Promise<unknown> {
  const data = await definitions.configMap({ namespace, name });
  if (data) return data;
  throw new Blocked('ReferenceNotFound', `cache.policies: waiting for the ConfigMap ${name} to be created.`);
}
