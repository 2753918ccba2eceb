// A run's timeline, as data.
import type { AttemptRecord } from '../../../api/run-status.ts';
import type { RunDetail, RunRow } from '../../protocol.ts';
import { groupOf, type Group } from '../filters.ts';

export interface Stretch {
  label: string;
  tone: Group | 'Queued';
  from: number;
  to: number;
}

export interface Lane {
  attempt?: AttemptRecord;
  stretches: Stretch[];
}

export interface Descendant {
  run: RunRow;
  depth: number;
}

/** Creation times are cut to whole seconds, so a start within that second is the better guess. */
export function beginningOf({ created, started }: RunRow): number {
  return started !== undefined && started - created < 1000 ? started : created;
}

function toneOf({ completionTime, reason, failure }: AttemptRecord, run: RunDetail, last: boolean): Group {
  if (!completionTime) return 'Running';
  if (failure) return 'Failed';
  if (last && run.ended !== undefined) return groupOf(run.phase);
  return reason === 'Completed' ? 'Succeeded' : 'Failed';
}

/** A lane for each attempt, and one for a wait that has led to no attempt. */
export function lanesOf(run: RunDetail, now: number): Lane[] {
  const end = run.ended ?? now;
  const [oldest] = run.history;
  // Only the last attempts are recorded, and the time of earlier ones was no wait.
  let since = oldest && oldest.number > 1 ? Date.parse(oldest.creationTime) : beginningOf(run);
  const lanes = run.history.map((attempt, index): Lane => {
    const created = Date.parse(attempt.creationTime);
    const ended = attempt.completionTime ? Date.parse(attempt.completionTime) : end;
    const started = attempt.startTime ? Math.max(Date.parse(attempt.startTime), created) : ended;
    const tone = toneOf(attempt, run, index === run.history.length - 1);
    const stretches: Stretch[] = [
      { label: 'Queued', tone: 'Queued', from: since, to: created },
      { label: 'Starting', tone: 'Waiting', from: created, to: started },
      { label: 'Running', tone, from: started, to: Math.max(ended, started) },
    ];
    since = ended;
    const happened = ({ label, from, to }: Stretch): boolean =>
      label === 'Running' ? attempt.startTime !== undefined : to > from;
    return { attempt, stretches: stretches.filter(happened) };
  });
  const last = run.history.at(-1);
  const waited =
    !last || (last.completionTime !== undefined && (run.ended === undefined || end - since > 1000));
  if (waited)
    lanes.push({ stretches: [{ label: 'Queued', tone: 'Queued', from: since, to: Math.max(end, since) }] });
  return lanes;
}

/** Depth first and oldest first, given all runs newest first. */
export function descendantsOf(uid: string, runs: readonly RunRow[]): Descendant[] {
  const byParent = Map.groupBy(runs, ({ parent }) => parent);
  const below = (parent: string, depth: number): Descendant[] =>
    (byParent.get(parent) ?? [])
      // Owner references can be edited into a circle.
      .filter((run) => run.uid !== uid)
      .reverse()
      .flatMap((run) => [{ run, depth }, ...below(run.uid, depth + 1)]);
  return below(uid, 0);
}
