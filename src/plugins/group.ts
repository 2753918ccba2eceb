// A group is all that one attempt of a plugin consists of: one object, and the pods that come of it.
import { GROUP } from '../api/labels.ts';
import type { AttemptRecord } from '../api/run-status.ts';
import type { TaskRun } from '../api/run.ts';
import { objectKey, type KubeObject, type Pod } from '../kube/resource.ts';
import { digest } from '../lib/hash.ts';
import { childName } from '../lib/names.ts';

/** On the object and on all that it makes. The value is the object's name. */
export const GROUP_LABEL = `${GROUP}/group`;
export const ROLE_LABEL = `${GROUP}/role`;
export const RANK_ANNOTATION = 'batch.kubernetes.io/job-completion-index';

/**
 * - `task` runs the task's program.
 * - `submitter` hands that program to a cluster, and has its log.
 * - `worker` is any other. Its own operator replaces it, so its end is not the attempt's.
 */
export type Role = 'task' | 'submitter' | 'worker';

/** Leaves room for what other operators append, and for the host names of the largest TPU slice in one variable. */
const MAX_NAME_LENGTH = 36;

/** The same for ever, so that a second create collides. It starts with a letter, as the name of a Service must. */
export function groupName({ metadata }: Pick<TaskRun, 'metadata'>, attempt: number): string {
  const run = /^[a-z]/.test(metadata.name) ? metadata.name : `run-${metadata.name}`;
  return childName(run, `${digest(metadata.uid, 5)}-${attempt}`, MAX_NAME_LENGTH);
}

export function groupKeyOf({ metadata }: KubeObject): string | undefined {
  const name = metadata.labels?.[GROUP_LABEL];
  return name && objectKey({ namespace: metadata.namespace, name });
}

export function recordedGroupKey(run: TaskRun, { resource }: AttemptRecord): string | undefined {
  return (
    resource &&
    objectKey({ namespace: run.metadata.namespace, name: resource.slice(resource.indexOf('/') + 1) })
  );
}

export function roleOf({ metadata }: Pod): Role {
  const role = metadata.labels?.[ROLE_LABEL];
  return role === 'task' || role === 'submitter' ? role : 'worker';
}

/** 0 for a pod that is not in a gang. */
export function rankOf({ metadata }: Pod): number {
  return Number(metadata.annotations?.[RANK_ANNOTATION] ?? 0);
}
