import type { TaskEnvironment } from '../api/environment.ts';
import type { Readiness } from '../control/status.ts';

export type NotReady = Readiness & { state: 'waiting' | 'stalled' };

/** An environment's own state, whatever its dependencies do. */
export type OwnState = { image: string } | NotReady;

export interface EnvironmentGraph {
  /** Another environment of the same namespace. */
  find(name: string): TaskEnvironment | undefined;
  ownState(environment: TaskEnvironment): OwnState;
}

/** An environment has an image to run only when it and all that it depends on, directly or not, are sound. */
export function environmentState(root: TaskEnvironment, graph: EnvironmentGraph): OwnState {
  const own = graph.ownState(root);
  if (!('image' in own)) return own;
  const visited = new Set<string>();

  const firstObstacle = (environment: TaskEnvironment, path: string[]): NotReady | undefined => {
    for (const name of environment.spec.dependsOn ?? []) {
      const chain = [...path, name].join(' -> ');
      if (path.includes(name)) {
        return {
          state: 'stalled',
          reason: 'DependencyCycle',
          message: `dependsOn has a cycle: ${chain}. Remove one link.`,
        };
      }
      if (visited.has(name)) continue;
      visited.add(name);
      const dependency = graph.find(name);
      if (!dependency) {
        const message = `dependsOn: waiting for the TaskEnvironment ${name} to be created (${chain}).`;
        return { state: 'waiting', reason: 'DependencyNotFound', message };
      }
      const state = graph.ownState(dependency);
      if (!('image' in state)) {
        const message = `dependsOn: the TaskEnvironment ${name} is not ready (${chain}): ${state.message}`;
        return { state: 'waiting', reason: 'DependencyNotReady', message };
      }
      const obstacle = firstObstacle(dependency, [...path, name]);
      if (obstacle) return obstacle;
    }
    return undefined;
  };

  return firstObstacle(root, [root.metadata.name]) ?? own;
}
