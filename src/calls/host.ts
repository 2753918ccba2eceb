import type { TaskRun } from '../api/run.ts';
import type { Task } from '../api/task.ts';
import type { Manifest, ObjectRef } from '../kube/resource.ts';

/** Where runs live: the cluster, or the memory of a local run. */
export interface RunHost {
  /** A copy that may be stale. */
  get(ref: ObjectRef): TaskRun | undefined;
  /** Returns the existing run if the name is taken. */
  create(manifest: Manifest<TaskRun>): Promise<TaskRun>;
  /** Sets `spec.abort`. */
  abort(run: TaskRun): Promise<void>;
  /** Tells of every creation, change and deletion, once `get` shows it. */
  onChange(listener: (change: { object: TaskRun; deleted: boolean }) => void): void;
  task(ref: ObjectRef): Task | undefined;
}
