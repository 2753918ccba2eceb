import { GROUP, MANAGED_SELECTOR } from '../api/labels.ts';
import { inScope, type Scope } from '../control/context.ts';
import type { KubeClient } from '../kube/client.ts';
import { isConflict, isNotFound } from '../kube/errors.ts';
import { Jobs, Pods, type KubeObject, type Resource } from '../kube/resource.ts';
import { POOL_LABEL } from '../pools/identity.ts';

const isOurs = (finalizer: string): boolean => finalizer.startsWith(`${GROUP}/`);

/**
 * Leaves nothing that only an operator could get rid of: it lifts Taskyard's finalizers, and deletes the workers
 * of pools, which would wait for work for ever. Other pods run on. The operator must have stopped.
 */
export async function releaseAll(
  client: KubeClient,
  scope: Scope,
  pluginKinds: Resource[] = [],
): Promise<{ released: number; workers: number }> {
  const counts = { released: 0, workers: 0 };
  for (const type of [Pods, Jobs, ...pluginKinds]) {
    for (const object of await managedObjects(client, type, scope)) {
      if (await liftFinalizers(client, type, object)) counts.released++;
      if (type === Pods && object.metadata.labels?.[POOL_LABEL] !== undefined) {
        await client.delete(Pods, object.metadata);
        counts.workers++;
      }
    }
  }
  return counts;
}

async function managedObjects(client: KubeClient, type: Resource, scope: Scope): Promise<KubeObject[]> {
  const lists = (scope.namespaces ?? [undefined]).map((namespace) =>
    client.list(type, { namespace, labelSelector: MANAGED_SELECTOR }).catch((error: unknown) => {
      // A plugin can be switched on without its CRD.
      if (isNotFound(error)) return [];
      throw error;
    }),
  );
  return (await Promise.all(lists)).flat().filter(({ metadata }) => inScope(scope, metadata.namespace ?? ''));
}

/** The resource version keeps a finalizer that somebody else adds meanwhile from being lost. */
async function liftFinalizers(
  client: KubeClient,
  type: Resource,
  object: KubeObject | undefined,
): Promise<boolean> {
  if (!object?.metadata.finalizers?.some(isOurs)) return false;
  const { resourceVersion, finalizers } = object.metadata;
  const metadata = { resourceVersion, finalizers: finalizers.filter((finalizer) => !isOurs(finalizer)) };
  try {
    await client.patch(type, object.metadata, { metadata });
    return true;
  } catch (error) {
    if (isNotFound(error)) return false;
    if (!isConflict(error)) throw error;
    return liftFinalizers(client, type, await client.get(type, object.metadata));
  }
}
