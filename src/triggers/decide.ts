import { milliseconds } from '../api/duration.ts';
import { describeProblems } from '../api/problem.ts';
import { isFinished, type TaskRun } from '../api/run.ts';
import {
  MAX_CATCH_UP_WITHOUT_WINDOW,
  MAX_PENDING_TIMES,
  UPCOMING_TIMES,
  type Trigger,
  type TriggerSpec,
  type TriggerStatus,
} from '../api/trigger.ts';
import { conditionsFor, type Readiness } from '../control/status.ts';
import { sameJson } from '../lib/json.ts';
import { abbreviate } from '../lib/text.ts';
import { earliest } from '../lib/time.ts';
import { scheduledTimeOf } from './manifest.ts';
import { lastFired, lastFiringStatus, Progress, type Clock } from './progress.ts';
import { isSchedule, parseSchedule, type Schedule } from './schedule.ts';
import { formatTime, type Gap } from './times.ts';

export interface Observed extends Clock {
  trigger: Trigger;
  /** The runs that it has made and that still exist. */
  runs: readonly TaskRun[];
  /** What is wrong with it, apart from its schedule. */
  obstacle: Readiness | undefined;
}

/** To be applied in this order. */
export interface Decision {
  abort: TaskRun[];
  fire: number[];
  status: TriggerStatus;
  /** The status adds nothing to what the runs show, so a later pass can write it instead. */
  statusCanWait: boolean;
  skips: Progress['newSkips'];
  wakeAt: number | undefined;
}

/** An operator that is up but this far behind has been cut off, which is as good as down. */
const MISSED_AFTER_MS = 60_000;
/** Keeps one pass short, so that a long catch-up takes turns with other triggers. */
const MAX_RUNS_PER_PASS = 20;

export function decide(observed: Observed): Decision {
  const { trigger, runs, obstacle, now } = observed;
  const schedule = parseSchedule(trigger.spec);
  if (!isSchedule(schedule)) {
    const message = describeProblems([schedule]);
    return atRest(observed, trigger.spec.cron, { state: 'stalled', reason: schedule.reason, message });
  }
  if (trigger.spec.active === false) {
    const message = 'It does not fire until active is true.';
    return atRest(
      observed,
      schedule.description,
      obstacle ?? { state: 'ready', reason: 'Inactive', message },
    );
  }

  const progress = new Progress(trigger, schedule, runs, observed);
  const resumedAt = progress.handledUntil;
  if (obstacle) progress.skipUntil(now, 'NotReady', abbreviate(obstacle.message, 256));
  else skipMissed(progress, trigger.spec, observed);
  const { abort, fire } = obstacle ? { abort: [], fire: [] } : takeDue(progress, observed);

  // A pass that stopped short of the present leaves the rest, and the gaps among them, to a later one.
  const next = progress.times.after(progress.handledUntil).next().value;
  const isBehind = next !== undefined && next <= now;
  for (const gap of progress.times.gaps(resumedAt, isBehind ? progress.handledUntil : now)) {
    progress.recordSkip(gap.time, gap.time, 1, 'DaylightSaving', gapMessage(gap, trigger.spec));
  }
  const { status, nextAt } = outlook(progress, schedule, observed);
  const hasMore = fire.length === MAX_RUNS_PER_PASS;
  const statusCanWait = differsOnlyByFirings(trigger.status, status);
  return { abort, fire, status, statusCanWait, skips: progress.newSkips, wakeAt: hasMore ? now : nextAt };
}

function differsOnlyByFirings(stored: TriggerStatus | undefined, status: TriggerStatus): boolean {
  const { handledUntil, lastFireTime, lastRun, nextFireTime, upcoming } = status;
  return sameJson({ ...stored, handledUntil, lastFireTime, lastRun, nextFireTime, upcoming }, status);
}

/** The status for a trigger whose runs cannot be created. It keeps the times that are owed. */
export function refusedStatus(observed: Observed, message: string): TriggerStatus | undefined {
  const schedule = parseSchedule(observed.trigger.spec);
  if (!isSchedule(schedule)) return undefined;
  const progress = new Progress(observed.trigger, schedule, observed.runs, observed);
  const obstacle = { state: 'waiting', reason: 'RunNotCreated', message } as const;
  return outlook(progress, schedule, { ...observed, obstacle }).status;
}

/** With no activation time left in the status, it starts afresh when it is mended or switched on. */
function atRest(observed: Observed, schedule: string | undefined, readiness: Readiness): Decision {
  const { trigger, runs, now } = observed;
  const status = {
    ...conditionsFor(trigger, readiness, now),
    ...lastFiringStatus(trigger.metadata.name, lastFired(trigger, runs, observed)),
    schedule,
    active: trigger.spec.active !== false,
    skipped: trigger.status?.skipped,
  };
  return { abort: [], fire: [], status, statusCanWait: false, skips: [], wakeAt: undefined };
}

function skipMissed(progress: Progress, { catchUp = {} }: TriggerSpec, { now, upSince }: Clock): void {
  const missedUntil = Math.min(Math.max(upSince, now - MISSED_AFTER_MS), now);
  if (progress.handledUntil >= missedUntil) return;
  const { policy = 'latest', window } = catchUp;
  const skipUntil = (limit: number | undefined, rule: string): void => {
    const message = `They could not fire on time, as when the operator is down, and ${rule}.`;
    if (limit !== undefined) progress.skipUntil(Math.min(limit, missedUntil), 'Missed', message);
  };
  const allButLast = (kept: number): number | undefined =>
    progress.times.backwards(progress.handledUntil, now).drop(kept).next().value;

  if (window !== undefined) skipUntil(now - milliseconds(window), `catchUp.window is ${window}`);
  if (policy === 'none') skipUntil(now, 'catchUp.policy is none');
  else if (policy === 'latest') skipUntil(allButLast(1), 'catchUp.policy is latest');
  else if (window === undefined) {
    const rule = `only the last ${MAX_CATCH_UP_WITHOUT_WINDOW} fire without a catchUp.window`;
    skipUntil(allButLast(MAX_CATCH_UP_WITHOUT_WINDOW), rule);
  }
}

/** Applies the concurrency policy to the times that are pending or due. */
function takeDue(progress: Progress, { trigger, runs, now }: Observed): Pick<Decision, 'abort' | 'fire'> {
  const policy = trigger.spec.concurrencyPolicy ?? 'Allow';
  const unfinished = runs.filter((run) => !isFinished(run) && !run.metadata.deletionTimestamp);
  const [blocker] = unfinished;

  if (policy === 'Forbid' && blocker) {
    const message = `The run ${blocker.metadata.name} had not finished, and concurrencyPolicy is Forbid.`;
    progress.skipUntil(now, 'Overlap', message);
  } else if (policy === 'Forbid' || policy === 'Replace') {
    const allButLast = progress.times.backwards(progress.handledUntil, now).drop(1).next().value;
    const message = `A later time was due as well, and concurrencyPolicy is ${policy}.`;
    if (allButLast !== undefined) progress.skipUntil(allButLast, 'Overlap', message);
  }

  const room = (policy === 'Queue' ? MAX_PENDING_TIMES : MAX_RUNS_PER_PASS) - progress.pending.length;
  for (const time of progress.times.after(progress.handledUntil).take(Math.max(room, 0))) {
    if (time > now) break;
    progress.pending.push(time);
    progress.handledUntil = time;
  }

  const fire = firing(policy, progress.pending, blocker !== undefined);
  for (const time of fire) progress.fired(time);
  const [replacement] = policy === 'Replace' ? fire : [];
  const replaced = (run: TaskRun): boolean => !run.spec.abort && scheduledTimeOf(run) < (replacement ?? 0);
  return { abort: unfinished.filter(replaced), fire };
}

function firing(policy: TriggerSpec['concurrencyPolicy'], due: number[], isBlocked: boolean): number[] {
  if (policy === 'Allow') return due.slice(0, MAX_RUNS_PER_PASS);
  if (policy === 'Replace') return due.slice(-1);
  return isBlocked ? [] : due.slice(0, 1);
}

function gapMessage({ wallClock }: Gap, { timeZone }: TriggerSpec): string {
  return `${wallClock} is skipped, because the clocks in ${timeZone} jump over it.`;
}

function outlook(
  progress: Progress,
  schedule: Schedule,
  { trigger, obstacle, now }: Observed,
): { status: TriggerStatus; nextAt: number | undefined } {
  const from = Math.max(now, progress.handledUntil);
  const upcoming = progress.times.after(from).take(UPCOMING_TIMES).toArray();
  const [next] = upcoming;
  const [gap] = progress.times.gaps(from, next ?? from);
  const message = gap ? gapMessage(gap, trigger.spec) : 'It fires on schedule.';
  const status = {
    ...conditionsFor(trigger, obstacle ?? { state: 'ready', reason: 'Scheduled', message }, now),
    ...progress.toStatus(),
    schedule: schedule.description,
    active: true,
    nextFireTime: next === undefined ? undefined : formatTime(next),
    upcoming: upcoming.map(formatTime),
  };
  return { status, nextAt: earliest(next, gap?.time) };
}
