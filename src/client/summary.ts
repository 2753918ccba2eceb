// What there is to say about a run. It imports nothing of Node, so a browser can use it too.
import { Label } from '../api/labels.ts';
import { RUN_REASONS } from '../api/reasons.ts';
import type { Phase } from '../api/run-status.ts';
import type { TaskRun } from '../api/run.ts';

/** A run that the operator has not seen yet counts as queued. */
export function phaseOf(run: TaskRun): Phase {
  return run.status?.phase ?? 'Queued';
}

/** What the user can do about the run's present state, if anything. */
export function remedyOf(run: TaskRun): string | undefined {
  const reason = run.status?.reason;
  const remedy: string | undefined = reason && RUN_REASONS[reason];
  return remedy?.startsWith('Nothing') ? undefined : remedy;
}

/** Milliseconds from the run's start to its end, or to `now`. */
export function elapsedOf({ metadata, status }: TaskRun, now: number): number {
  const end = status?.completionTime ? Date.parse(status.completionTime) : now;
  return Math.max(end - Date.parse(status?.startTime ?? metadata.creationTimestamp), 0);
}

/** Oldest first. Creation times are whole seconds, so start times break ties. */
export function byCreation(a: TaskRun, b: TaskRun): number {
  const key = ({ metadata, status }: TaskRun): string =>
    `${metadata.creationTimestamp} ${status?.startTime ?? 'later'} ${metadata.name}`;
  return key(a) < key(b) ? -1 : 1;
}

/** The index of a run that is an item of a map. It ends the run's name. */
export function itemIndexOf({ metadata: { name, labels } }: TaskRun): number | undefined {
  return labels?.[Label.createdBy] === 'map' ? Number(name.slice(name.lastIndexOf('-') + 1)) : undefined;
}
