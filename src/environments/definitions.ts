import type { Context } from '../control/context.ts';
import { ConfigMaps, PodTemplates } from '../kube/resource.ts';
import type { Definitions } from '../runs/ports.ts';
import type { EnvironmentController } from './controller.ts';

/** ConfigMaps and PodTemplates are read when a run needs one: a watch would cache all that the cluster has. */
export function clusterDefinitions(context: Context, environments: EnvironmentController): Definitions {
  return {
    task: (ref) => context.tasks.get(ref),
    environment: (ref) => context.environments.get(ref),
    imageOf: (environment) => {
      const state = environments.stateOf(environment);
      return 'image' in state ? state : { notReady: state.message };
    },
    podTemplate: async (ref) => {
      const found = await context.client.get(PodTemplates, ref);
      return found && (found.template ?? {});
    },
    configMap: async (ref) => {
      const found = await context.client.get(ConfigMaps, ref);
      return found && { ...found.binaryData, ...found.data };
    },
  };
}
