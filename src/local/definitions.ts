import type { TaskEnvironment } from '../api/environment.ts';
import type { Task } from '../api/task.ts';
import type { KubeObject, ObjectRef } from '../kube/resource.ts';
import type { Definitions } from '../runs/ports.ts';
import { DEFAULT_IMAGE } from '../runs/resolve.ts';
import { digest } from '../lib/hash.ts';

/** Valid objects of one namespace. Of two with one name, the later counts. */
export interface Manifests {
  tasks: readonly Task[];
  environments: readonly TaskEnvironment[];
  configMaps: readonly (KubeObject & { data?: Record<string, string> })[];
}

function lookUp<T extends KubeObject>(objects: readonly T[]): (ref: ObjectRef) => T | undefined {
  const byName = new Map(objects.map((object) => [object.metadata.name, object]));
  return ({ name }) => byName.get(name);
}

export function localDefinitions({ tasks, environments, configMaps }: Manifests): Definitions {
  const configMap = lookUp(configMaps);
  return {
    task: lookUp(tasks),
    environment: lookUp(environments),
    // No image is used, but a change of it still changes the cache key.
    imageOf: ({ spec }) => ({
      image: spec.imageBuild ? `recipe ${digest(spec.imageBuild, 8)}` : (spec.image ?? DEFAULT_IMAGE),
    }),
    podTemplate: async () => ({}),
    configMap: async (ref) => configMap(ref) && (configMap(ref)?.data ?? {}),
  };
}
