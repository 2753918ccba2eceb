import { agentFeature, type RunConfig } from '../api/run-config.ts';
import type { TaskRun } from '../api/run.ts';
import type { Gateway } from '../gateway/gateway.ts';
import { isAlreadyExists } from '../kube/errors.ts';
import {
  controllerOf,
  objectKey,
  Pods,
  type KubeObject,
  type ObjectRef,
  type Pod,
} from '../kube/resource.ts';
import { CreateBackoff } from '../pods/create-backoff.ts';
import { classifyCreateError } from '../pods/create-errors.ts';
import type { PodRuntime } from '../pods/runtime.ts';
import { SCHEDULING } from '../pods/waits.ts';
import {
  failed,
  type Attempt,
  type AttemptRef,
  type Executor,
  type Observation,
  type Pending,
  type Placement,
  type Reserved,
  type WakeRun,
} from '../runs/executor.ts';
import type { GroupAgents } from './agents.ts';
import { createGroup } from './create.ts';
import { decide, lacksTaskPods, type GroupState, type Member } from './decide.ts';
import { GROUP_LABEL, groupName, rankOf, roleOf } from './group.ts';
import type { Groups } from './groups.ts';
import type { Kinds } from './kinds.ts';
import { mayStartPods, type Plugin } from './plugin.ts';

export interface PluginServices {
  runtime: PodRuntime;
  gateway: Gateway;
  kinds: Kinds;
  groups: Groups;
  agents: GroupAgents;
  wake: WakeRun;
}

const UNAVAILABLE_RECHECK_MS = 2000;

function refOf({ run, number }: AttemptRef): ObjectRef {
  return { namespace: run.metadata.namespace, name: groupName(run, number) };
}

function belongsTo(object: KubeObject | undefined, { run, record }: AttemptRef): object is KubeObject {
  if (!object) return false;
  return record?.uid ? object.metadata.uid === record.uid : controllerOf(object)?.uid === run.metadata.uid;
}

function unavailable(message: string): Pending {
  return {
    ...SCHEDULING,
    reason: 'PluginUnavailable',
    message,
    recheckAt: Date.now() + UNAVAILABLE_RECHECK_MS,
  };
}

/** The pod whose log is the attempt's: the one that ended it, unless a submitter prints the task's output. */
function logPodOf(pods: readonly Pod[], source: Member | undefined): Pod | undefined {
  return (
    pods.find((pod) => roleOf(pod) === 'submitter') ??
    pods.find(({ metadata }) => metadata.name === source?.name) ??
    pods.find((pod) => roleOf(pod) === 'task' && rankOf(pod) === 0)
  );
}

/** Runs each attempt as one object of a plugin's kind. The janitor takes over when the attempt's end is recorded. */
export class PluginExecutor implements Executor {
  readonly name: string;
  readonly #plugin: Plugin;
  readonly #services: PluginServices;
  readonly #backoff: CreateBackoff;
  /** By run UID, the last attempt that is known to have had an object. Its record may not say so yet. */
  readonly #created = new Map<string, number>();

  constructor(plugin: Plugin, services: PluginServices) {
    this.name = plugin.name;
    this.#plugin = plugin;
    this.#services = services;
    this.#backoff = new CreateBackoff(services.wake);
  }

  accepts(config: RunConfig, run: TaskRun): boolean {
    return !run.spec.map && this.#plugin.accepts(config);
  }

  reserve(attempt: Attempt): Reserved | Pending {
    const placement = { resource: this.#resourceOf(attempt) };
    return this.#obstacle(attempt) ?? { state: 'reserved', expected: { ...SCHEDULING, placement } };
  }

  async start(attempt: Attempt): Promise<Observation> {
    const kind = this.#services.kinds.find(this.#plugin.kindOf(attempt.config));
    const obstacle = this.#obstacle(attempt);
    if (!kind || obstacle) return obstacle ?? unavailable('its kind is not known yet');
    // An earlier call may have made it, and its own pods would now fail the dry run on their quota.
    const existing = await this.#fetch(attempt);
    if (existing) return this.#read(attempt, existing);
    let object: KubeObject;
    try {
      object = kind.informer.remember(await createGroup(this.#plugin, kind.type, attempt, this.#services));
    } catch (error) {
      const late = isAlreadyExists(error) && (await this.#fetch(attempt));
      if (late) return this.#read(attempt, late);
      const verdict = classifyCreateError(error);
      return verdict.state === 'pending' ? this.#backoff.refused(attempt, verdict) : verdict;
    }
    return this.#read(attempt, object);
  }

  async observe(attempt: Attempt): Promise<Observation | 'absent'> {
    const cached = this.#objectOf(attempt);
    if (cached) return this.#read(attempt, cached);
    const existed = attempt.record?.uid ?? this.#created.get(attempt.run.metadata.uid) === attempt.number;
    if (!existed) return this.#backoff.pending(attempt) ?? 'absent';
    const live = await this.#fetch(attempt);
    if (live) return this.#read(attempt, live);
    // While its kind cannot be read, the object may well be running.
    return (
      this.#obstacle(attempt) ??
      failed('system', 'PodDeleted', `${this.#resourceOf(attempt)} was removed by force`)
    );
  }

  isActive(attempt: AttemptRef): boolean {
    const { groups, runtime } = this.#services;
    if (groups.podsOf(objectKey(refOf(attempt))).some((pod) => runtime.isActive(pod))) return true;
    const [object, config] = [this.#objectOf(attempt), attempt.run.status?.resolved];
    return object !== undefined && config !== undefined && mayStartPods(this.#plugin, object, config);
  }

  release(attempt: AttemptRef): void {
    const { groups, agents } = this.#services;
    for (const pod of groups.podsOf(objectKey(refOf(attempt)))) agents.release(attempt, pod);
  }

  forget(run: TaskRun): void {
    this.#created.delete(run.metadata.uid);
    this.#backoff.forget(run);
  }

  #resourceOf(attempt: Attempt): string {
    return `${this.#plugin.kindOf(attempt.config).kind}/${refOf(attempt).name}`;
  }

  #obstacle({ config }: Attempt): Pending | undefined {
    const obstacle = this.#services.kinds.obstacleTo(this.name, this.#plugin.kindOf(config));
    return obstacle === undefined ? undefined : unavailable(obstacle);
  }

  #objectOf(attempt: AttemptRef): KubeObject | undefined {
    const object = this.#services.groups.objectOf(objectKey(refOf(attempt)))?.object;
    return belongsTo(object, attempt) ? object : undefined;
  }

  async #fetch(attempt: Attempt): Promise<KubeObject | undefined> {
    const kind = this.#services.kinds.find(this.#plugin.kindOf(attempt.config));
    const object = kind && (await this.#services.runtime.context.client.get(kind.type, refOf(attempt)));
    return belongsTo(object, attempt) ? kind?.informer.remember(object) : undefined;
  }

  async #read(attempt: Attempt, object: KubeObject): Promise<Observation> {
    const { groups, runtime } = this.#services;
    this.#created.set(attempt.run.metadata.uid, attempt.number);
    this.#backoff.forget(attempt.run);
    const { namespace, name } = refOf(attempt);
    let pods = groups.podsOf(objectKey({ namespace, name }));
    let group = await this.#stateOf(attempt, object, pods);
    if (lacksTaskPods(group)) {
      pods = await runtime.context.client.list(Pods, { namespace, labelSelector: `${GROUP_LABEL}=${name}` });
      group = await this.#stateOf(attempt, object, pods);
    }
    const { observation, source } = decide(group);
    const logPod = logPodOf(pods, source) ?? (group.size.tasks === 0 ? pods[0] : undefined);
    const placement: Placement = {
      ...(logPod && runtime.placement(logPod)),
      resource: group.resource,
      uid: object.metadata.uid,
    };
    return { ...observation, placement };
  }

  async #stateOf(attempt: Attempt, object: KubeObject, pods: readonly Pod[]): Promise<GroupState> {
    const { runtime, agents } = this.#services;
    const { judge } = this.#plugin;
    const size = this.#plugin.size(attempt.config);
    const sightings = await Promise.all(
      pods.map(async (pod) => ({ pod, role: roleOf(pod), seen: await runtime.observe(pod) })),
    );
    const tasks = sightings.filter(({ role }) => role === 'task');
    const assembled = tasks.length >= size.tasks && tasks.every(({ seen }) => seen.state === 'running');
    const when = { assembled, prompt: judge === 'task pods', hasPeers: size.tasks > 1 };
    const members = sightings.map(async ({ pod, role, seen }): Promise<Member> => {
      const hasAgent = role === 'task' && agentFeature(attempt.config);
      return {
        name: pod.metadata.name,
        role,
        rank: rankOf(pod),
        seen,
        ...(hasAgent && (await agents.refine(attempt, pod, seen, when))),
      };
    });
    return {
      resource: this.#resourceOf(attempt),
      judge,
      size,
      verdict: this.#plugin.read(object, attempt.config),
      deleted: object.metadata.deletionTimestamp !== undefined,
      started: attempt.record?.startTime !== undefined,
      members: await Promise.all(members),
      now: Date.now(),
    };
  }
}
