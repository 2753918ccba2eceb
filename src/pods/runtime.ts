import type { V1PodSpec } from '@kubernetes/client-node';
import type { Context } from '../control/context.ts';
import type { CallOptions } from '../kube/client.ts';
import { objectKey, Pods, resourcePath, type Manifest, type Pod } from '../kube/resource.ts';
import { withLogTail } from '../lib/text.ts';
import { earliest } from '../lib/time.ts';
import { NodeDirectory } from '../placement/nodes.ts';
import type { Site } from '../placement/site.ts';
import type { Ended, Observation, Placement } from '../runs/executor.ts';
import type { PodManifest } from './attempt-pod.ts';
import { violatesRestricted } from './create-errors.ts';
import { endingNeedsEvents } from './endings.ts';
import { registerJanitor } from './janitor.ts';
import { lostAt } from './lost-node.ts';
import { observePod, placementOf, type Surroundings } from './observe.ts';
import type { PodOptions } from './options.ts';
import { PodEvents } from './pod-events.ts';
import { hasStopped, primaryName } from './pod.ts';
import { restrict } from './security.ts';
import { isSettingUp } from './waits.ts';

const LOG_TAIL = { lines: 20, characters: 2048, timeoutMs: 2000 };

/** Creates and reads pods for everything that runs tasks in them. An operator has one. */
export class PodRuntime {
  readonly context: Context;
  readonly #options: PodOptions;
  readonly #nodes: NodeDirectory;
  readonly #events: PodEvents;
  readonly #listeners: ((pod: Pod) => void)[] = [];

  constructor(context: Context, options: PodOptions) {
    this.context = context;
    this.#options = options;
    this.#nodes = new NodeDirectory(context, options);
    this.#events = new PodEvents(context);
    this.#watchForLostNodes();
    registerJanitor(context, options);
  }

  get site(): Site {
    return this.#nodes.site;
  }

  /** Hears of each pod that changes, goes, or is given up with its node. */
  onChange(listener: (pod: Pod) => void): void {
    this.#listeners.push(listener);
    this.context.pods.onChange(({ object }) => listener(object));
  }

  /** Creates a pod, as `restricted` where that is asked for. `classifyCreateError` explains what it throws. */
  async create(manifest: PodManifest): Promise<Pod> {
    const { podSecurity } = this.#options;
    // Strict, or a misspelt field of a pod template would be dropped without a word.
    const post = (spec: V1PodSpec | undefined): Promise<Pod> =>
      this.#post({ ...manifest, spec }, { fieldValidation: 'Strict' });
    const restricted = (): Promise<Pod> => post(manifest.spec && restrict(manifest.spec));
    const pod = await (podSecurity === 'restricted' ? restricted() : post(manifest.spec)).catch(
      (error: unknown) => {
        if (podSecurity === 'auto' && violatesRestricted(error)) return restricted();
        throw error;
      },
    );
    return this.context.pods.remember(pod);
  }

  /** The spec as `create` would send it, for pods that another controller creates. It may cost a dry run. */
  async secure(namespace: string, spec: V1PodSpec): Promise<V1PodSpec> {
    const { podSecurity } = this.#options;
    if (podSecurity !== 'auto') return podSecurity === 'restricted' ? restrict(spec) : spec;
    const probe = { metadata: { namespace, generateName: 'taskyard-' }, spec };
    return (await this.#post(probe, { dryRun: 'All' }).then(() => false, violatesRestricted))
      ? restrict(spec)
      : spec;
  }

  /** `observePod`, with the pod's node and, where they matter, its Events. Ask again at `recheckAt`. */
  async observe(pod: Pod): Promise<Observation> {
    const surroundings = this.#surroundings(pod);
    const evidence = endingNeedsEvents(pod) ? await this.#events.read(pod) : [];
    const observation = observePod(pod, { ...surroundings, events: evidence });
    if (observation.state === 'ended') return this.#withMissingLog(pod, observation);
    if (observation.state !== 'pending' || !isSettingUp(pod)) return observation;
    const { events, nextAt } = await this.#events.poll(pod, surroundings.now);
    return {
      ...observePod(pod, { ...surroundings, events }),
      recheckAt: earliest(observation.recheckAt, nextAt),
    };
  }

  placement(pod: Pod): Placement {
    return placementOf(pod, this.#surroundings(pod));
  }

  /** Whether a container of the pod runs or may yet start, on a node that has not been given up. */
  isActive(pod: Pod): boolean {
    return !hasStopped(pod) && Date.now() < (this.#lostAt(pod) ?? Infinity);
  }

  /** The last lines of a container's log, or undefined if they cannot be had quickly. */
  async logTail(pod: Pod, container = primaryName(pod)): Promise<string | undefined> {
    const { namespace, name } = pod.metadata;
    const log = await this.context.client.transport
      .text({
        method: 'GET',
        path: resourcePath(Pods, namespace, name, 'log'),
        resource: 'pods/log',
        query: { container, tailLines: LOG_TAIL.lines, limitBytes: 2 ** 20 },
        timeoutMs: LOG_TAIL.timeoutMs,
      })
      .catch(() => undefined);
    return log?.slice(-LOG_TAIL.characters).toWellFormed();
  }

  /** A task that exits 0 after a process of its own ran out of memory leaves no log in its status. */
  async #withMissingLog(pod: Pod, ended: Ended): Promise<Ended> {
    const { outcome } = ended;
    if (outcome.kind === 'success' || outcome.exitCode !== 0) return ended;
    return {
      ...ended,
      outcome: { ...outcome, message: withLogTail(outcome.message, await this.logTail(pod)) },
    };
  }

  #post(manifest: PodManifest, query: CallOptions['query']): Promise<Pod> {
    return this.context.client.create(Pods, manifest as Manifest<Pod>, { query });
  }

  #surroundings(pod: Pod): Surroundings {
    const node = this.#nodes.get(pod.spec?.nodeName);
    return { now: Date.now(), site: this.site, node, lostAt: this.#lostAt(pod) };
  }

  #lostAt(pod: Pod): number | undefined {
    return lostAt(pod, this.#nodes.get(pod.spec?.nodeName), this.#options.nodeLostTimeout);
  }

  /** A dead kubelet sends nothing, so the moment of giving up needs a timer. */
  #watchForLostNodes(): void {
    const { pods } = this.context;
    const timers = this.context.controller('lost-nodes', async (key) => {
      const pod = pods.get(key);
      const at = pod && this.#lostAt(pod);
      if (!pod || at === undefined || at > Date.now()) return at;
      for (const listener of this.#listeners) listener(pod);
      return undefined;
    });
    const podsOnNode = pods.index((pod) =>
      pod.spec?.nodeName && !hasStopped(pod) ? [pod.spec.nodeName] : [],
    );
    pods.onChange(({ key, object, previous }) => {
      if ([object, previous].some((pod) => pod && this.#lostAt(pod) !== undefined)) timers.add(key);
    });
    this.#nodes.onReadinessChange((name) => {
      for (const pod of podsOnNode(name)) timers.add(objectKey(pod.metadata));
    });
  }
}
