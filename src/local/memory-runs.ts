import { randomInt, randomUUID } from 'node:crypto';
import type { RunStatus } from '../api/run-status.ts';
import type { TaskRun } from '../api/run.ts';
import { ApiError } from '../kube/errors.ts';
import { objectKey, type Manifest, type ObjectRef } from '../kube/resource.ts';
import { timestamp } from '../lib/time.ts';
import type { RunRepository } from '../runs/ports.ts';

type Listener = (change: { object: TaskRun; deleted: boolean }) => void;

/** Runs in memory, with the API server's rule that a write from a stale copy fails. */
export class MemoryRuns implements RunRepository {
  readonly #runs = new Map<string, TaskRun>();
  readonly #listeners: Listener[] = [];
  #version = 0;

  get(ref: ObjectRef | string): TaskRun | undefined {
    return this.#runs.get(typeof ref === 'string' ? ref : objectKey(ref));
  }

  onChange(listener: Listener): void {
    this.#listeners.push(listener);
  }

  /** Returns the existing run if the name is taken. */
  async create(manifest: Manifest<TaskRun>): Promise<TaskRun> {
    const { generateName = '', namespace = '', ...given } = manifest.metadata;
    const name = given.name ?? generateName + randomInt(36 ** 4, 36 ** 5).toString(36);
    const identity = { name, namespace, uid: randomUUID(), creationTimestamp: timestamp(Date.now()) };
    const metadata = { ...given, ...identity, resourceVersion: '', generation: 1 };
    return this.get(metadata) ?? this.#put({ ...manifest, metadata });
  }

  async abort({ metadata }: TaskRun): Promise<void> {
    const run = this.get(metadata);
    if (run && !run.spec.abort) this.#put({ ...run, spec: { ...run.spec, abort: true } });
  }

  async isCurrent(run: TaskRun): Promise<boolean> {
    return this.get(run.metadata) === run;
  }

  async saveStatus(run: TaskRun, status: RunStatus): Promise<TaskRun> {
    if (this.get(run.metadata) !== run) throw new ApiError(409, { reason: 'Conflict' });
    return this.#put({ ...run, status });
  }

  async delete(run: TaskRun): Promise<void> {
    this.#runs.delete(objectKey(run.metadata));
    for (const listener of this.#listeners) listener({ object: run, deleted: true });
  }

  #put(run: TaskRun): TaskRun {
    const object = { ...run, metadata: { ...run.metadata, resourceVersion: String(++this.#version) } };
    this.#runs.set(objectKey(object.metadata), object);
    for (const listener of this.#listeners) listener({ object, deleted: false });
    return object;
  }
}
