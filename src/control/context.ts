import type { Logger } from 'pino';
import type { Histogram, Registry } from 'prom-client';
import { TaskEnvironments, type TaskEnvironment } from '../api/environment.ts';
import { MANAGED_SELECTOR, MANAGER } from '../api/labels.ts';
import { TaskQueues, type TaskQueue } from '../api/queue.ts';
import { TaskRuns, type TaskRun } from '../api/run.ts';
import { Tasks, type Task } from '../api/task.ts';
import { Triggers, type Trigger } from '../api/trigger.ts';
import type { KubeClient } from '../kube/client.ts';
import { isConflict, isNotFound } from '../kube/errors.ts';
import { EventRecorder } from '../kube/events.ts';
import { Informer, type InformerOptions } from '../kube/informer.ts';
import { Pods, type KubeObject, type Pod, type Resource } from '../kube/resource.ts';
import { WorkQueue, type Reconcile } from '../kube/work-queue.ts';
import { controlMetrics } from './metrics.ts';

/** The namespaces that an operator serves. */
export interface Scope {
  namespaces?: readonly string[];
  pattern?: RegExp;
}

export function inScope({ namespaces, pattern }: Scope, namespace: string): boolean {
  return (namespaces?.includes(namespace) ?? true) && (pattern?.test(namespace) ?? true);
}

type WatchOptions<T> = Pick<InformerOptions<T>, 'labelSelector' | 'fieldSelector' | 'trim'>;
type Hook = () => void | Promise<void>;

/**
 * What controllers share, and their life cycle. They register informers, queues and hooks; `start` then fills
 * the caches, runs the hooks in order and opens the queues.
 */
export class Context {
  readonly client: KubeClient;
  readonly scope: Scope;
  readonly log: Logger;
  readonly metrics: Registry;
  readonly events: EventRecorder;

  readonly environments: Informer<TaskEnvironment>;
  readonly tasks: Informer<Task>;
  readonly runs: Informer<TaskRun>;
  readonly triggers: Informer<Trigger>;
  readonly queues: Informer<TaskQueue>;
  /** Only the pods that Taskyard made. */
  readonly pods: Informer<Pod>;

  readonly #stopping = new AbortController();
  readonly #informers: Pick<Informer<KubeObject>, 'start' | 'size' | 'type'>[] = [];
  readonly #workQueues = new Map<string, WorkQueue>();
  readonly #startHooks: Hook[] = [];
  readonly #stopHooks: Hook[] = [];
  readonly #reconcileSeconds: Histogram<'controller' | 'result'>;

  constructor(client: KubeClient, scope: Scope, log: Logger, metrics: Registry) {
    this.client = client;
    this.scope = scope;
    this.log = log;
    this.metrics = metrics;
    this.events = new EventRecorder(client, MANAGER, log);
    this.environments = this.watch(TaskEnvironments);
    this.tasks = this.watch(Tasks);
    this.runs = this.watch(TaskRuns);
    this.triggers = this.watch(Triggers);
    this.queues = this.watch(TaskQueues);
    this.pods = this.watch(Pods, { labelSelector: MANAGED_SELECTOR });
    this.#reconcileSeconds = controlMetrics(metrics, this.#workQueues, this.#informers);
  }

  /** Aborts when the operator stops. */
  get signal(): AbortSignal {
    return this.#stopping.signal;
  }

  /** An informer over the served namespaces that `start` starts and waits for. */
  watch<T extends KubeObject>(type: Resource<T>, options?: WatchOptions<T>): Informer<T> {
    const informer = this.informer(type, options);
    this.#informers.push(informer);
    return informer;
  }

  /** The same, for a resource that may not exist: the caller starts it, and the operator does not wait for it. */
  informer<T extends KubeObject>(type: Resource<T>, options?: WatchOptions<T>): Informer<T> {
    return new Informer(this.client, type, {
      ...options,
      namespaces: this.scope.namespaces,
      filter: ({ metadata }) => metadata.namespace === undefined || inScope(this.scope, metadata.namespace),
      log: this.log,
    });
  }

  controller(name: string, reconcile: Reconcile, concurrency = 8, namespaceShare?: number): WorkQueue {
    const queue = new WorkQueue(reconcile, {
      concurrency,
      namespaceShare,
      onDone: (seconds, failed) =>
        this.#reconcileSeconds.labels(name, failed ? 'error' : 'ok').observe(seconds),
      onError: (error, key, failures) => {
        // A cache that lags gives a few of these in normal running.
        const routine = this.signal.aborted || (failures < 5 && (isConflict(error) || isNotFound(error)));
        this.log[routine ? 'debug' : 'error'](
          { err: error, controller: name, key, failures },
          'reconcile failed',
        );
      },
    });
    this.#workQueues.set(name, queue);
    return queue;
  }

  /** Runs when the caches are full, before any reconcile. */
  onStart(hook: Hook): void {
    this.#startHooks.push(hook);
  }

  onStop(hook: Hook): void {
    this.#stopHooks.unshift(hook);
  }

  async start(): Promise<void> {
    await Promise.all(this.#informers.map((informer) => informer.start(this.signal)));
    for (const hook of this.#startHooks) if (!this.signal.aborted) await hook();
    for (const queue of this.#workQueues.values()) queue.start();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await Promise.all(this.#workQueues.values().map((queue) => queue.stop()));
    for (const hook of this.#stopHooks) await hook();
    await this.events.flush();
  }
}
