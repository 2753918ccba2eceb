import { Label, MANAGER } from '../api/labels.ts';
import { agentFeature, type RunConfig } from '../api/run-config.ts';
import type { TaskRun } from '../api/run.ts';
import { isAlreadyExists } from '../kube/errors.ts';
import { objectKey, Pods, type ObjectRef, type Pod } from '../kube/resource.ts';
import { hostCount } from '../placement/tpu.ts';
import {
  failed,
  type Attempt,
  type AttemptRef,
  type Executor,
  type Observation,
  type Reserved,
  type WakeRun,
} from '../runs/executor.ts';
import { attemptPod, attemptPodName, owningRun } from './attempt-pod.ts';
import { CreateBackoff } from './create-backoff.ts';
import { classifyCreateError } from './create-errors.ts';
import { primaryContainerName } from './layers.ts';
import { isTerminal, type PodTemplate } from './pod.ts';
import { withProgram } from './program.ts';
import type { PodRuntime } from './runtime.ts';
import { buildPodTemplate } from './template.ts';
import { SCHEDULING } from './waits.ts';

/** What differs between the kinds of pod that run one attempt each. */
export interface PodFlavor extends Pick<Executor, 'name' | 'accepts'> {
  /** Makes the primary container run the task. A PodError ends the run; any other error is retried. */
  equip(template: PodTemplate, attempt: Attempt): PodTemplate | Promise<PodTemplate>;
  /** Corrects what the pod shows with what is known from elsewhere. `pod` is undefined if it has vanished. */
  refine?(seen: Observation, attempt: Attempt, pod: Pod | undefined): Observation | Promise<Observation>;
}

/** The task's own program, with nothing of Taskyard's in the pod. */
const PLAIN_POD: PodFlavor = {
  name: 'pod',
  accepts: (config, run) =>
    !run.spec.map && !config.plugin && !agentFeature(config) && hostCount(config.resources) === 1,
  equip: async (template, attempt) => withProgram(template, attempt.config, await attempt.inputs()),
};

function podRef({ run, number, record }: AttemptRef): ObjectRef {
  return { namespace: run.metadata.namespace, name: record?.pod ?? attemptPodName(run, number) };
}

function belongsTo(pod: Pod | undefined, { run, record }: AttemptRef): pod is Pod {
  if (!pod) return false;
  return record?.uid ? pod.metadata.uid === record.uid : owningRun(pod)?.uid === run.metadata.uid;
}

/** Runs each attempt in a pod of its own. The janitor takes over when the attempt's end is recorded. */
export class PodExecutor implements Executor {
  readonly name: string;
  readonly #runtime: PodRuntime;
  readonly #flavor: PodFlavor;
  readonly #backoff: CreateBackoff;
  /** By run UID, the last attempt that is known to have had a pod. Its record may not say so yet. */
  readonly #created = new Map<string, number>();

  constructor(runtime: PodRuntime, wake: WakeRun, flavor = PLAIN_POD) {
    this.name = flavor.name;
    this.#runtime = runtime;
    this.#flavor = flavor;
    this.#backoff = new CreateBackoff(wake);
    runtime.onChange((pod) => {
      const owner = owningRun(pod);
      if (owner) wake(objectKey({ namespace: pod.metadata.namespace, name: owner.name }));
    });
    runtime.context.pods.onChange(({ object, previous, deleted }) => {
      const freed = previous && !isTerminal(previous) && (deleted || isTerminal(object));
      if (freed) this.#backoff.quotaFreed(object.metadata.namespace ?? '');
    });
  }

  accepts(config: RunConfig, run: TaskRun): boolean {
    return this.#flavor.accepts(config, run);
  }

  reserve({ run, number, config }: Attempt): Reserved {
    const placement = { pod: attemptPodName(run, number), container: primaryContainerName(config) };
    return { state: 'reserved', expected: { ...SCHEDULING, placement } };
  }

  async start(attempt: Attempt): Promise<Observation> {
    let pod: Pod;
    try {
      const template = buildPodTemplate(attempt.config, { site: this.#runtime.site, queue: attempt.queue });
      const equipped = await this.#flavor.equip(template, attempt);
      pod = await this.#runtime.create(attemptPod(equipped, attempt, podRef(attempt).name));
    } catch (error) {
      return this.#afterRefusal(attempt, error);
    }
    return this.#read(attempt, pod);
  }

  async observe(attempt: Attempt): Promise<Observation | 'absent'> {
    const cached = this.podOf(attempt);
    if (cached) return this.#read(attempt, cached);
    const existed = attempt.record?.uid ?? this.#created.get(attempt.run.metadata.uid) === attempt.number;
    if (!existed) return this.#backoff.pending(attempt) ?? 'absent';
    const live = await this.#fetch(attempt);
    if (live) return this.#read(attempt, live);
    const gone = failed('system', 'PodDeleted', `the pod ${podRef(attempt).name} was removed by force`);
    return this.#flavor.refine?.(gone, attempt, undefined) ?? gone;
  }

  isActive(attempt: AttemptRef): boolean {
    const pod = this.podOf(attempt);
    return pod !== undefined && this.#runtime.isActive(pod);
  }

  release(_attempt: AttemptRef): void {
    // The janitor acts on the recorded status, so the run does not wait for it.
  }

  forget(run: TaskRun, _deleted?: boolean): void {
    this.#created.delete(run.metadata.uid);
    this.#backoff.forget(run);
  }

  /** The attempt's pod, from the cache. */
  podOf(attempt: AttemptRef): Pod | undefined {
    const pod = this.#runtime.context.pods.get(podRef(attempt));
    return belongsTo(pod, attempt) ? pod : undefined;
  }

  async logTail(attempt: AttemptRef): Promise<string | undefined> {
    const pod = this.podOf(attempt);
    return pod && this.#runtime.logTail(pod, attempt.record?.container);
  }

  async #read(attempt: Attempt, pod: Pod): Promise<Observation> {
    this.#created.set(attempt.run.metadata.uid, attempt.number);
    this.#backoff.forget(attempt.run);
    const seen = await this.#runtime.observe(pod);
    return this.#flavor.refine?.(seen, attempt, pod) ?? seen;
  }

  /** A live read. A pod that has lost the label by which it is watched gets it back. */
  async #fetch(attempt: AttemptRef): Promise<Pod | undefined> {
    const { client, pods } = this.#runtime.context;
    const pod = await client.get(Pods, podRef(attempt));
    if (!belongsTo(pod, attempt)) return undefined;
    if (pod.metadata.labels?.[Label.managedBy] === MANAGER) return pods.remember(pod);
    const metadata = { uid: pod.metadata.uid, labels: { [Label.managedBy]: MANAGER } };
    return pods.remember(await client.patch(Pods, pod.metadata, { metadata }));
  }

  async #afterRefusal(attempt: Attempt, error: unknown): Promise<Observation> {
    const verdict = isAlreadyExists(error)
      ? failed('system', 'PodRejected', `another pod has the name ${podRef(attempt).name}`)
      : classifyCreateError(error);
    if (verdict.state === 'pending') return this.#backoff.refused(attempt, verdict);
    // Admission comes before the check for a namesake, so a denial too may hide a pod that an earlier call made.
    const existing = await this.#fetch(attempt);
    return existing ? this.#read(attempt, existing) : verdict;
  }
}
