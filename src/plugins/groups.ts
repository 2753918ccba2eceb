import { OUTCOME_FINALIZER } from '../api/labels.ts';
import type { AttemptRecord } from '../api/run-status.ts';
import { TaskRuns, type TaskRun } from '../api/run.ts';
import type { Context } from '../control/context.ts';
import type { Informer } from '../kube/informer.ts';
import { controllerOf, Services, type KubeObject, type Pod } from '../kube/resource.ts';
import type { PodRuntime } from '../pods/runtime.ts';
import { GROUP_LABEL, groupKeyOf, recordedGroupKey } from './group.ts';
import type { Kinds, WatchedKind } from './kinds.ts';

/** Other operators copy labels onto what they make, so a label alone does not make an object ours. */
function isMadeByRun(object: KubeObject): boolean {
  const { name, labels, finalizers } = object.metadata;
  // One that was orphaned must still be released.
  const ours =
    controllerOf(object)?.kind === TaskRuns.kind || finalizers?.includes(OUTCOME_FINALIZER) === true;
  return ours && labels?.[GROUP_LABEL] === name;
}

/** Finds the parts of a group in the caches, by its `namespace/name`. */
export class Groups {
  readonly podsOf: (key: string) => Pod[];
  readonly #runtime: PodRuntime;
  readonly #kinds: Kinds;
  readonly #services: Informer<KubeObject>;
  readonly #runsOf: (key: string) => TaskRun[];

  constructor(context: Context, runtime: PodRuntime, kinds: Kinds) {
    this.#runtime = runtime;
    this.#kinds = kinds;
    this.#services = context.watch<KubeObject>(Services, { labelSelector: GROUP_LABEL });
    this.podsOf = context.pods.index((pod) => [groupKeyOf(pod) ?? []].flat());
    this.#runsOf = context.runs.index(groupKeysOf);
  }

  /** The listener gets the key of each group of which a part changes. */
  onChange(listener: (key: string) => void): void {
    const announce = (object: KubeObject): void => {
      const key = groupKeyOf(object);
      if (key) listener(key);
    };
    this.#runtime.onChange(announce);
    for (const informer of [this.#services, ...this.#kinds.all.map((kind) => kind.informer)]) {
      informer.onChange(({ object }) => announce(object));
    }
  }

  objectOf(key: string): { object: KubeObject; kind: WatchedKind } | undefined {
    for (const kind of this.#kinds.all) {
      const object = kind.informer.get(key);
      if (object && isMadeByRun(object)) return { object, kind };
    }
    return undefined;
  }

  serviceOf(key: string): KubeObject | undefined {
    const service = this.#services.get(key);
    return service && isMadeByRun(service) ? service : undefined;
  }

  /** Undefined once the run is gone, or keeps no record of so old an attempt. */
  attemptOf(key: string): { run: TaskRun; record: AttemptRecord } | undefined {
    const [run] = this.#runsOf(key);
    const record = run?.status?.attempts?.find((attempt) => recordedGroupKey(run, attempt) === key);
    return run && record && { run, record };
  }
}

export function groupKeysOf(run: TaskRun): string[] {
  return run.status?.attempts?.flatMap((record) => recordedGroupKey(run, record) ?? []) ?? [];
}
