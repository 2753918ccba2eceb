import { hostname } from 'node:os';
import { isFinalPhase } from '../../../src/api/run-status.ts';
import { type TaskRun, TaskRuns } from '../../../src/api/run.ts';
import { Label } from '../../../src/api/labels.ts';
import { isAlreadyExists } from '../../../src/kube/errors.ts';
import {
  Events,
  type KubeObject,
  Namespaces,
  type Pod,
  Pods,
  type Resource,
  resource,
  resourcePath,
} from '../../../src/kube/resource.ts';
import { releaseAll } from '../../../src/uninstall/release.ts';
import { identify, isAlive, type ProcessId } from '../../cluster/host/processes.ts';
import { helm, kubectl, type Outcome, tryKubectl } from '../../cluster/index.ts';
import { api, applyManifests, type Manifests } from './api.ts';
import { describe, waitFor, type WaitOptions } from './wait.ts';

const HOST_LABEL = 'test.taskyard.dev/host';
const OWNER_ANNOTATION = 'test.taskyard.dev/owner';
const host = hostname()
  .replaceAll(/[^a-z0-9]/gi, '')
  .slice(0, 63);
const ServiceAccounts = resource('v1', 'ServiceAccount', 'serviceaccounts');

export type StartedRun = TaskRun & { status: NonNullable<TaskRun['status']> };
type PatchOptions = Parameters<ReturnType<typeof api>['patch']>[3];

/** A namespace of one test's own, and everything that the test does in it. */
export class TestNamespace {
  readonly name: string;
  readonly #signal: AbortSignal | undefined;

  /** `signal` ends the waits of a test that has timed out. */
  constructor(name: string, signal?: AbortSignal) {
    this.name = name;
    this.#signal = signal;
  }

  async create(labels: Record<string, string> = {}): Promise<this> {
    const annotations = { [OWNER_ANNOTATION]: JSON.stringify(identify(process.pid)) };
    await api().create(Namespaces, {
      metadata: { name: this.name, labels: { ...labels, [HOST_LABEL]: host }, annotations },
    });
    // No pod is admitted before this account exists, and a busy controller manager is slow to make it.
    await api()
      .create(ServiceAccounts, { metadata: this.#ref('default') })
      .catch((error: unknown) => {
        if (!isAlreadyExists(error)) throw error;
      });
    return this;
  }

  /** Starts the deletion, and does not wait for it. */
  async remove(): Promise<void> {
    const found = await api().get(Namespaces, { name: this.name });
    if (found && !found.metadata.deletionTimestamp) await api().delete(Namespaces, { name: this.name });
  }

  /** Through the API, which is far cheaper than starting kubectl. */
  apply(...manifests: Manifests[]): Promise<KubeObject[]> {
    return applyManifests(manifests, this.name);
  }

  /** Through the real `kubectl apply`. It rejects with what kubectl printed. */
  kubectlApply(...manifests: Manifests[]): Promise<string> {
    const documents = manifests.map((manifest) =>
      typeof manifest === 'string' ? manifest : JSON.stringify(manifest),
    );
    return this.kubectl(['apply', '-f', '-'], `---\n${documents.join('\n---\n')}`);
  }

  kubectl(args: string[], input?: string): Promise<string> {
    return kubectl(['--namespace', this.name, ...args], { input });
  }

  tryKubectl(args: string[], input?: string): Promise<Outcome> {
    return tryKubectl(['--namespace', this.name, ...args], { input });
  }

  helm(args: string[]): Promise<string> {
    return helm(['--namespace', this.name, ...args]);
  }

  find<T extends KubeObject>(type: Resource<T>, name: string): Promise<T | undefined> {
    return api().get(type, this.#ref(name));
  }

  async get<T extends KubeObject>(type: Resource<T>, name: string): Promise<T> {
    const object = await this.find(type, name);
    if (!object) throw new Error(`There is no ${type.kind} ${name} in ${this.name}`);
    return object;
  }

  list<T extends KubeObject>(type: Resource<T>, labelSelector?: string): Promise<T[]> {
    return api().list(type, { namespace: this.name, labelSelector });
  }

  patch<T extends KubeObject>(
    type: Resource<T>,
    name: string,
    patch: object,
    options?: PatchOptions,
  ): Promise<T> {
    return api().patch(type, this.#ref(name), patch, options);
  }

  delete(type: Resource, name: string, options?: { gracePeriodSeconds?: number }): Promise<void> {
    return api().delete(type, this.#ref(name), options);
  }

  /** Through the Eviction API, as a node drain does. */
  async evict(pod: string): Promise<void> {
    const body = JSON.stringify({ apiVersion: 'policy/v1', kind: 'Eviction', metadata: this.#ref(pod) });
    const path = resourcePath(Pods, this.name, pod, 'eviction');
    await api().transport.text({
      method: 'POST',
      path,
      body,
      headers: { 'content-type': 'application/json' },
    });
  }

  logs(pod: string, container?: string): Promise<string> {
    return api().transport.text({
      method: 'GET',
      path: resourcePath(Pods, this.name, pod, 'log'),
      query: { container },
    });
  }

  /** The log of a run's last attempt. */
  async runLog(run: string): Promise<string> {
    const attempt = (await this.get(TaskRuns, run)).status?.attempts?.at(-1);
    if (!attempt?.pod) throw new Error(`The run ${run} has no pod`);
    return this.logs(attempt.pod, attempt.container);
  }

  podsOf(run: string): Promise<Pod[]> {
    return this.list(Pods, `${Label.run}=${run}`);
  }

  waitFor<T extends KubeObject>(
    type: Resource<T>,
    name: string,
    condition: (object: T) => unknown = () => true,
    options?: WaitOptions,
  ): Promise<T> {
    const what = `${type.kind} ${name}: ${String(condition)}`;
    return waitFor(() => this.find(type, name), condition, { what, signal: this.#signal, ...options });
  }

  async gone(type: Resource, name: string, options?: WaitOptions): Promise<void> {
    const read = async () => (await this.find(type, name)) ?? 'gone';
    await waitFor(read, (seen) => seen === 'gone', {
      what: `${type.kind} ${name} to go`,
      signal: this.#signal,
      ...options,
    });
  }

  /** Waits for any final phase. */
  finished(run: string, options?: WaitOptions): Promise<StartedRun> {
    return this.waitFor(
      TaskRuns,
      run,
      ({ status }) => isFinalPhase(status?.phase),
      options,
    ) as Promise<StartedRun>;
  }

  /** Waits for the end of a run, and throws with its status unless it succeeded. */
  succeeded(run: string, options?: WaitOptions): Promise<StartedRun> {
    return this.#reach(run, 'Succeeded', options);
  }

  /** Waits until a run is Running, and throws at once if it ends instead. */
  running(run: string, options?: WaitOptions): Promise<StartedRun> {
    return this.#reach(run, 'Running', options);
  }

  async #reach(name: string, phase: string, options?: WaitOptions): Promise<StartedRun> {
    const settled = ({ status }: TaskRun) => status?.phase === phase || isFinalPhase(status?.phase);
    const run = await this.waitFor(TaskRuns, name, settled, {
      what: `the run ${name} to be ${phase}`,
      ...options,
    });
    if (run.status?.phase !== phase)
      throw new Error(
        `The run ${name} is not ${phase}:\n${describe({ ...run.status, resolved: undefined })}`,
      );
    return run as StartedRun;
  }

  /** Runs, pods and events, for the report of a failed test. */
  async dump(): Promise<string> {
    const [runs, pods, events] = await Promise.all([this.list(TaskRuns), this.list(Pods), this.list(Events)]);
    const unsuccessfulFirst = runs.toSorted(
      (a, b) => Number(a.status?.phase === 'Succeeded') - Number(b.status?.phase === 'Succeeded'),
    );
    events.sort((a, b) => Number(a.metadata.resourceVersion) - Number(b.metadata.resourceVersion));
    return [
      `=== Namespace ${this.name}`,
      ...unsuccessfulFirst.slice(0, 12).map(({ metadata, status }) => {
        const { phase, reason, message, attempts } = status ?? {};
        return `run ${metadata.name}: ${JSON.stringify({ phase, reason, message, attempts })}`;
      }),
      ...(await Promise.all(pods.slice(0, 12).map((pod) => this.#describePod(pod)))),
      ...events
        .slice(-25)
        .map((event) => `event ${event.involvedObject.name}: ${event.reason} ${event.message}`),
    ].join('\n');
  }

  async #describePod({ metadata, spec, status }: Pod): Promise<string> {
    const states =
      status?.containerStatuses?.map(({ name, state }) => `${name} ${JSON.stringify(state)}`) ?? [];
    const log = await this.logs(metadata.name, spec?.containers[0]?.name).catch(() => '');
    const lines = [
      ...states,
      ...log
        .split('\n')
        .filter(Boolean)
        .slice(-8)
        .map((line) => `| ${line.slice(0, 300)}`),
    ];
    return [`pod ${metadata.name}: ${status?.phase} on ${spec?.nodeName}`, ...lines].join('\n  ');
  }

  #ref(name: string) {
    return { namespace: this.name, name };
  }
}

/** Deletes the namespaces of test processes that have ended, and frees what no operator is left to free. */
export async function sweepNamespaces(): Promise<void> {
  for (const { metadata } of await api().list(Namespaces, { labelSelector: `${HOST_LABEL}=${host}` })) {
    const owner = JSON.parse(metadata.annotations?.[OWNER_ANNOTATION] ?? '{}') as ProcessId;
    if (isAlive(owner)) continue;
    await new TestNamespace(metadata.name).remove();
    await releaseAll(api(), { namespaces: [metadata.name] });
  }
}
