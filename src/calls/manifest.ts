// What a child run looks like.
import type { Duration } from '../api/duration.ts';
import { GROUP, Label } from '../api/labels.ts';
import { TaskRuns, type RunSpec, type TaskRun } from '../api/run.ts';
import { controllerReference, type Manifest } from '../kube/resource.ts';
import { labelValue } from '../lib/names.ts';
import { boundMs, runBound } from '../runs/bounds.ts';

export const DEPTH_ANNOTATION = `${GROUP}/call-depth`;

export interface ChildRequest {
  name: string;
  createdBy: 'call' | 'map';
  spec: RunSpec;
}

/** How many calls lie between a run and the top. A map's items are as deep as the map. */
export function depthOf(run: TaskRun): number {
  const depth = Number(run.metadata.annotations?.[DEPTH_ANNOTATION]);
  return Number.isInteger(depth) && depth > 0 ? depth : 0;
}

/** `taskDeadline` is that of the child's Task, which an override would otherwise lengthen. */
export function childManifest(
  parent: TaskRun,
  { name, createdBy, spec }: ChildRequest,
  taskDeadline: Duration | undefined,
  now: number,
): Manifest<TaskRun> {
  const deadline = inheritedDeadline(parent, spec.overrides?.deadline ?? taskDeadline, now);
  return {
    metadata: {
      namespace: parent.metadata.namespace,
      name,
      labels: {
        [Label.parent]: labelValue(parent.metadata.name),
        [Label.task]: labelValue(spec.task),
        [Label.createdBy]: createdBy,
      },
      annotations: { [DEPTH_ANNOTATION]: String(depthOf(parent) + (createdBy === 'call' ? 1 : 0)) },
      ownerReferences: [controllerReference(TaskRuns, parent)],
    },
    spec: {
      ...spec,
      ...(parent.spec.overwriteCache && { overwriteCache: true }),
      ...(deadline !== undefined && { overrides: { ...spec.overrides, deadline } }),
    },
  };
}

/** The seconds that the parent has left, unless the child's own deadline is nearer. */
function inheritedDeadline(parent: TaskRun, own: Duration | undefined, now: number): number | undefined {
  const end = runBound(parent, parent.status?.resolved?.deadline)?.at;
  if (end === undefined) return undefined;
  // One second more, so that the parent times out itself, and does not fail over its child's error.
  const seconds = Math.max(Math.ceil((end - now) / 1000), 0) + 1;
  return seconds * 1000 < (boundMs(own) ?? Infinity) ? seconds : undefined;
}
