import { GROUP, MANAGED_SELECTOR } from '../api/labels.ts';
import { TaskRuns } from '../api/run.ts';
import type { KubeClient, Selector } from '../kube/client.ts';
import { isConflict, isNotFound } from '../kube/errors.ts';
import { Pods, type KubeObject, type Resource } from '../kube/resource.ts';

const isOurs = (finalizer: string): boolean => finalizer.startsWith(`${GROUP}/`);

/**
 * Lifts Taskyard's finalizers, and nobody else's, in one namespace or in all. Returns how many objects had one.
 * The operator must have stopped, or it will add more.
 */
export async function releaseFinalizers(client: KubeClient, namespace?: string): Promise<number> {
  const pods = await releaseAll(client, Pods, { namespace, labelSelector: MANAGED_SELECTOR });
  return pods + (await releaseAll(client, TaskRuns, { namespace }));
}

async function releaseAll(client: KubeClient, type: Resource, selector: Selector): Promise<number> {
  let released = 0;
  for await (const { items } of client.pages(type, selector)) {
    for (const object of items) if (await release(client, type, object)) released++;
  }
  return released;
}

async function release(client: KubeClient, type: Resource, object: KubeObject | undefined): Promise<boolean> {
  if (!object?.metadata.finalizers?.some(isOurs)) return false;
  const { resourceVersion, finalizers } = object.metadata;
  const metadata = { resourceVersion, finalizers: finalizers.filter((finalizer) => !isOurs(finalizer)) };
  try {
    await client.patch(type, object.metadata, { metadata });
    return true;
  } catch (error) {
    if (isNotFound(error)) return false;
    if (!isConflict(error)) throw error;
    return release(client, type, await client.get(type, object.metadata));
  }
}
