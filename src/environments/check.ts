// What the executors know to be wrong. A plugin's checks assume that the pod's have passed.
import type { EnvironmentSpec } from '../api/environment.ts';
import type { Problem } from '../api/problem.ts';
import type { RunConfig, Settings } from '../api/run-config.ts';
import type { Site } from '../placement/site.ts';
import { environmentPluginProblems, pluginProblems } from '../plugins/check.ts';
import { podProblems } from '../pods/check.ts';

export function environmentProblems(spec: EnvironmentSpec, site: Site): Problem[] {
  const problems = podProblems(spec, site, 'spec');
  return problems.length > 0 ? problems : environmentPluginProblems(spec, site);
}

export function executionProblems(config: RunConfig, site: Site, defaults?: Settings): Problem[] {
  const problems = podProblems(config, site);
  return problems.length > 0 ? problems : pluginProblems(config, site, defaults);
}
