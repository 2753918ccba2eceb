import type { EnvironmentSpec } from '../api/environment.ts';
import type { Problem } from '../api/problem.ts';
import { isPooled, type RunConfig } from '../api/run-config.ts';
import { DEFAULT_SITE, type Site } from '../placement/site.ts';
import { dask } from './dask.ts';
import { gang } from './gang.ts';
import { problemIf, type Plugin, type Settings } from './plugin.ts';
import { ray } from './ray.ts';
import { customResource } from './resource.ts';
import { spark } from './spark.ts';

export const PLUGINS: readonly Plugin[] = [gang, ray, dask, spark, customResource];

export function pluginOf(config: Settings): Plugin | undefined {
  return PLUGINS.find((plugin) => plugin.accepts(config));
}

function settingProblems(plugin: Plugin, config: Settings, site: Site): Problem[] {
  const what = config.plugin ? 'a plugin' : 'a TPU slice of several hosts';
  return [
    ...problemIf(
      isPooled(config),
      'reusable',
      `cannot be used with ${what}, whose pods are made for each attempt; set reusable: {enabled: false}`,
    ),
    ...plugin.settingProblems(config, site),
  ];
}

/** The mistakes in an environment's plugin that its schema cannot see. The spec must have passed `podProblems`. */
export function environmentPluginProblems(spec: EnvironmentSpec, site: Site = DEFAULT_SITE): Problem[] {
  const plugin = pluginOf(spec);
  const problems = plugin ? settingProblems(plugin, spec, site) : [];
  return problems.map(({ field, message }) => ({ field: `spec.${field}`, message }));
}

/** All that a run asks for and its plugin cannot honour. What the operator's `defaults` set is not the run's asking. */
export function pluginProblems(
  config: RunConfig,
  site: Site = DEFAULT_SITE,
  defaults: Settings = {},
): Problem[] {
  const plugin = pluginOf(config);
  return plugin
    ? [...settingProblems(plugin, config, site), ...(plugin.taskProblems?.(config, defaults) ?? [])]
    : [];
}
