import type { TaskEnvironment } from '../api/environment.ts';
import type { Readiness } from '../control/status.ts';
import type { Gateway } from '../gateway/gateway.ts';
import { objectKey } from '../kube/resource.ts';
import type { Retention } from '../pods/cleanup.ts';
import type { PodRuntime } from '../pods/runtime.ts';
import type { Executor, WakeRun } from '../runs/executor.ts';
import { GroupAgents } from './agents.ts';
import { pluginOf, PLUGINS } from './check.ts';
import { PluginExecutor } from './executor.ts';
import { Groups } from './groups.ts';
import { registerGroupJanitor } from './janitor.ts';
import { Kinds } from './kinds.ts';
import type { PluginOptions } from './options.ts';

export interface Plugins {
  executors: Executor[];
  /** Why a valid environment's plugin cannot run yet, if it cannot. */
  obstacleOf: (environment: TaskEnvironment) => (Readiness & { state: 'waiting' }) | undefined;
  /** The listener gets the key of each environment whose `obstacleOf` may have changed. */
  onChange: (listener: (key: string) => void) => void;
}

export function registerPlugins(
  options: PluginOptions & Retention,
  { runtime, gateway, wake }: { runtime: PodRuntime; gateway: Gateway; wake: WakeRun },
): Plugins {
  const { context } = runtime;
  const kinds = new Kinds(context, options);
  const groups = new Groups(context, runtime, kinds);
  const wakeOwner = (groupKey: string): void => {
    const run = groups.attemptOf(groupKey)?.run;
    if (run) wake(objectKey(run.metadata));
  };
  groups.onChange(wakeOwner);
  registerGroupJanitor(runtime, groups, options);
  const services = {
    runtime,
    gateway,
    kinds,
    groups,
    wake,
    agents: new GroupAgents(context, gateway, wakeOwner),
  };

  return {
    executors: PLUGINS.map((plugin) => new PluginExecutor(plugin, services)),
    obstacleOf: ({ spec }) => {
      const plugin = pluginOf(spec);
      const obstacle = plugin && kinds.obstacleTo(plugin.name, plugin.kindOf(spec));
      return obstacle
        ? { state: 'waiting', reason: 'PluginUnavailable', message: `plugin: ${obstacle}.` }
        : undefined;
    },
    onChange: (listener) =>
      kinds.onChange(() => {
        for (const { metadata, spec } of context.environments.values())
          if (pluginOf(spec)) listener(objectKey(metadata));
      }),
  };
}
