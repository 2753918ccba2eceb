import { isFinished, TaskRuns, type TaskRun } from '../api/run.ts';
import type { KubeClient, Selector } from '../kube/client.ts';
import { hasCode } from '../kube/errors.ts';
import { Reflector } from '../kube/reflector.ts';
import type { KubeObject, Resource } from '../kube/resource.ts';

export interface Follower<T> {
  /** All that there is: first of all, and again after a gap in the watch. */
  replace(objects: T[]): void;
  put(object: T): void;
  remove(object: T): void;
  /** The connection has broken, and is being made again. */
  interrupted?(error: unknown): void;
}

/** An API server that is starting refuses everybody for a moment. */
const MAX_REFUSALS = 7;

/** Follows a collection until the signal aborts. It outlasts outages, but rejects if it never starts or is refused. */
export async function followAll<T extends KubeObject>(
  kube: KubeClient,
  type: Resource<T>,
  selector: Selector,
  follower: Follower<NoInfer<T>>,
  signal: AbortSignal,
): Promise<void> {
  const refused = new AbortController();
  let listed = false;
  let refusals = 0;
  await new Reflector(kube, type, selector, {
    admit: () => true,
    replace: (objects) => {
      listed = true;
      follower.replace(objects);
    },
    put: (object) => follower.put(object),
    remove: (object) => follower.remove(object),
    failed: (error) => {
      refusals = hasCode(error, 400, 401, 403, 404) ? refusals + 1 : 0;
      if (!listed || refusals === MAX_REFUSALS) refused.abort(error);
      else follower.interrupted?.(error);
    },
  }).run(AbortSignal.any([signal, refused.signal]));
  refused.signal.throwIfAborted();
}

export class RunDeleted extends Error {}

export interface FollowOptions {
  signal?: AbortSignal;
  onChange?: (run: TaskRun) => void;
  onInterrupted?: (error: unknown) => void;
}

/** Resolves with the run once it has finished, or as last seen if the signal aborts. Rejects if it is deleted. */
export async function followRun(
  kube: KubeClient,
  run: TaskRun,
  options: FollowOptions = {},
): Promise<TaskRun> {
  const { name, namespace, uid } = run.metadata;
  const over = new AbortController();
  let latest = run;
  const see = (seen: TaskRun | undefined): void => {
    if (over.signal.aborted) return;
    if (seen?.metadata.uid !== uid) return over.abort();
    latest = seen;
    options.onChange?.(seen);
    if (isFinished(seen)) over.abort();
  };
  see(run);
  await followAll(
    kube,
    TaskRuns,
    { namespace, fieldSelector: `metadata.name=${name}` },
    {
      replace: ([first]) => see(first),
      put: see,
      remove: () => see(undefined),
      interrupted: options.onInterrupted,
    },
    AbortSignal.any([over.signal, ...(options.signal ? [options.signal] : [])]),
  );
  if (over.signal.aborted && !isFinished(latest)) throw new RunDeleted(`The run ${name} was deleted.`);
  return latest;
}
