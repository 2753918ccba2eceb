import { isFinished, parentOf, type TaskRun } from '../api/run.ts';
import { objectKey, parseKey } from '../kube/resource.ts';
import { WorkQueue, type Reconcile } from '../kube/work-queue.ts';
import { splitInputs } from '../store/inputs.ts';
import { inputsKey } from '../store/layout.ts';
import type { Store } from '../store/store.ts';
import type { RunHost } from './host.ts';
import { childManifest, type ChildRequest } from './manifest.ts';

type Queue = Pick<WorkQueue, 'add'>;

export class NameTaken extends Error {
  constructor(name: string) {
    super(`A run named ${name} exists and is not a child of this one. Delete it.`);
    this.name = 'NameTaken';
  }
}

/** Creates and follows the runs that other runs own, and aborts those that outlive their parent. */
export class Children {
  readonly #host: RunHost;
  readonly #store: Store;
  readonly #aborts: Queue;
  /** By the parent's UID. */
  readonly #names = new Map<string, Set<string>>();
  /** By the child's UID. Undefined tells of a deletion. */
  readonly #watchers = new Map<string, Set<(child: TaskRun | undefined) => void>>();

  constructor(host: RunHost, store: Store, queueFor: (reconcile: Reconcile) => Queue = ownQueue) {
    this.#host = host;
    this.#store = store;
    this.#aborts = queueFor((key) => this.#abortIfStray(key));
    host.onChange(({ object, deleted }) => this.#changed(object, deleted));
  }

  of({ metadata: { namespace, uid } }: TaskRun): TaskRun[] {
    return [...(this.#names.get(uid) ?? [])].flatMap((name) => this.#host.get({ namespace, name }) ?? []);
  }

  find({ metadata: { namespace, uid } }: TaskRun, name: string): TaskRun | undefined {
    const run = this.#host.get({ namespace, name });
    return run && parentOf(run)?.uid === uid ? run : undefined;
  }

  /** Creates the child unless it exists. The name must be one that no other parent would choose. */
  async ensure(parent: TaskRun, request: ChildRequest): Promise<TaskRun> {
    const known = this.find(parent, request.name);
    if (known) return known;
    const task = this.#host.task({ namespace: parent.metadata.namespace, name: request.spec.task });
    const { run, upload } = splitInputs(childManifest(parent, request, task?.spec.deadline, Date.now()));
    if (upload) await this.#store.put(inputsKey(parent.metadata, upload.sha256), upload.text);
    const child = await this.#host.create(run);
    if (parentOf(child)?.uid !== parent.metadata.uid) throw new NameTaken(request.name);
    return child;
  }

  /** The child as it ended, or undefined if it was deleted first. Rejects when the signal aborts. */
  finished(child: TaskRun, signal: AbortSignal): Promise<TaskRun | undefined> {
    const { uid } = child.metadata;
    const current = this.#host.get(child.metadata);
    if (current?.metadata.uid !== uid) return Promise.resolve(isFinished(child) ? child : undefined);
    if (isFinished(current)) return Promise.resolve(current);

    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const watchers = this.#watchers.get(uid) ?? new Set();
      const stop = (): void => {
        signal.removeEventListener('abort', abandon);
        watchers.delete(watcher);
        if (watchers.size === 0) this.#watchers.delete(uid);
      };
      const watcher = (ended: TaskRun | undefined): void => {
        stop();
        resolve(ended);
      };
      const abandon = (): void => {
        stop();
        reject(signal.reason as Error);
      };
      signal.addEventListener('abort', abandon);
      this.#watchers.set(uid, watchers.add(watcher));
    });
  }

  #changed(run: TaskRun, deleted: boolean): void {
    const finished = isFinished(run);
    this.#index(run, deleted);
    if (finished || deleted) {
      for (const watcher of this.#watchers.get(run.metadata.uid) ?? []) watcher(finished ? run : undefined);
    }
    // A child may be seen before or after its parent's end, so both are looked at.
    for (const candidate of finished ? this.of(run) : [run]) {
      if (this.#isStray(candidate)) this.#aborts.add(objectKey(candidate.metadata));
    }
  }

  #index(run: TaskRun, deleted: boolean): void {
    const parent = parentOf(run);
    if (!parent) return;
    const names = this.#names.get(parent.uid) ?? new Set<string>();
    if (deleted) names.delete(run.metadata.name);
    else names.add(run.metadata.name);
    if (names.size > 0) this.#names.set(parent.uid, names);
    else this.#names.delete(parent.uid);
  }

  /** The children of a deleted parent are left to the garbage collector. */
  #isStray(run: TaskRun): boolean {
    const owner = parentOf(run);
    if (!owner || isFinished(run) || run.spec.abort) return false;
    const parent = this.#host.get({ namespace: run.metadata.namespace, name: owner.name });
    return parent?.metadata.uid === owner.uid && isFinished(parent);
  }

  async #abortIfStray(key: string): Promise<void> {
    const run = this.#host.get(parseKey(key));
    if (run && this.#isStray(run)) await this.#host.abort(run);
  }
}

function ownQueue(reconcile: Reconcile): Queue {
  // The queue retries a failure, and there is nobody else to tell.
  const queue = new WorkQueue(reconcile, { concurrency: 8, onError: () => undefined });
  queue.start();
  return queue;
}
