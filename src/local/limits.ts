// What a process on this machine cannot be given.
import type { Problem } from '../api/problem.ts';
import type { RunConfig } from '../api/run-config.ts';
import { memoize } from '../lib/memoize.ts';
import { secretDirectory, secretVariable } from '../pods/secrets.ts';

const CLUSTER_ONLY = ['resources', 'podTemplate', 'interruptible', 'spot', 'queue', 'onOutOfMemory'] as const;

/** Why the task cannot run here at all. */
export function localProblems({ plugin, command, script, handler }: RunConfig): Problem[] {
  if (plugin) return [{ field: 'plugin', message: 'needs a cluster, so this task cannot run with --local' }];
  if (command?.length || script || handler) return [];
  return [
    { field: 'command', message: 'is needed with --local, which has no image to take an entrypoint from' },
  ];
}

function secretNotes({ secrets = [] }: RunConfig): string[] {
  const unset = secrets
    .flatMap((secret) => secretVariable(secret) ?? [])
    .filter((name) => !(name in process.env));
  const files = secrets.flatMap((secret) =>
    secretDirectory(secret) ? `${secretDirectory(secret)}/${secret.key}` : [],
  );
  return [
    ...(unset.length > 0 ? [`Secrets come from your own variables here. Not set: ${unset.join(', ')}.`] : []),
    ...(files.length > 0 ? [`Secret files are not mounted: ${files.join(', ')}.`] : []),
  ];
}

/** Sentences about the settings that a local run goes without. */
export const leftOut = memoize((config: RunConfig): string[] => {
  const settings = [
    `image (${config.image})`,
    ...CLUSTER_ONLY.filter((name) => config[name]),
    ...(config.secrets?.length ? ['secrets'] : []),
  ];
  const cachesModule = config.handler?.module && config.cache && config.cache.behavior !== 'disable';
  return [
    `Left out for the environment ${config.environment}: ${settings.join(', ')}.`,
    ...secretNotes(config),
    ...(cachesModule
      ? [`The cache does not notice edits to the module of ${config.task}; use --overwrite-cache after one.`]
      : []),
  ];
});
