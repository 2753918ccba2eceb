import { GROUP, MANAGED_SELECTOR } from '../api/labels.ts';
import { inScope, type Scope } from '../control/context.ts';
import type { KubeClient } from '../kube/client.ts';
import { isConflict, isNotFound } from '../kube/errors.ts';
import { Pods, type Pod } from '../kube/resource.ts';

const isOurs = (finalizer: string): boolean => finalizer.startsWith(`${GROUP}/`);
const isWorker = (pod: Pod): boolean => pod.metadata.labels?.[`${GROUP}/pool`] !== undefined;

/**
 * Leaves no pod that only an operator could get rid of: it lifts Taskyard's finalizers, and deletes the workers
 * of pools, which would wait for work for ever. Other pods run on. The operator must have stopped.
 */
export async function releasePods(
  client: KubeClient,
  scope: Scope,
): Promise<{ released: number; workers: number }> {
  const counts = { released: 0, workers: 0 };
  for (const namespace of scope.namespaces ?? [undefined]) {
    const pods = await client.list(Pods, { namespace, labelSelector: MANAGED_SELECTOR });
    for (const pod of pods.filter(({ metadata }) => inScope(scope, metadata.namespace ?? ''))) {
      if (await liftFinalizers(client, pod)) counts.released++;
      if (!isWorker(pod)) continue;
      await client.delete(Pods, pod.metadata);
      counts.workers++;
    }
  }
  return counts;
}

/** The resource version keeps a finalizer that somebody else adds meanwhile from being lost. */
async function liftFinalizers(client: KubeClient, pod: Pod | undefined): Promise<boolean> {
  if (!pod?.metadata.finalizers?.some(isOurs)) return false;
  const { resourceVersion, finalizers } = pod.metadata;
  const metadata = { resourceVersion, finalizers: finalizers.filter((finalizer) => !isOurs(finalizer)) };
  try {
    await client.patch(Pods, pod.metadata, { metadata });
    return true;
  } catch (error) {
    if (isNotFound(error)) return false;
    if (!isConflict(error)) throw error;
    return liftFinalizers(client, await client.get(Pods, pod.metadata));
  }
}
