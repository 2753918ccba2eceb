// Makes one state of an attempt out of those of its object and its pods.
import type { RunReason } from '../api/reasons.ts';
import { earliest } from '../lib/time.ts';
import { failed, type Ended, type Failure, type Observation, type Pending } from '../runs/executor.ts';
import type { Role } from './group.ts';
import type { Plugin, Verdict } from './plugin.ts';

export interface Member {
  name: string;
  role: Role;
  rank: number;
  seen: Observation;
  /** `seen` is the result that its agent sent. */
  reported?: boolean;
}

export interface GroupState {
  /** `Kind/name`. */
  resource: string;
  judge: Plugin['judge'];
  size: ReturnType<Plugin['size']>;
  verdict: Verdict;
  deleted: boolean;
  /** The attempt has been seen running. */
  started: boolean;
  members: readonly Member[];
  now: number;
}

/** The state, and the member that it comes from. */
export type Decision = { observation: Observation; source?: Member };

type Casualty = Member & { seen: Ended & { outcome: Failure } };

/** A member that loses a peer fails at once, sometimes before the peer's pod shows why it went. */
const BLAME_DELAY_MS = 2000;

/** The waits that say most, first. */
const WAITS: readonly RunReason[] = ['Unschedulable', 'SchedulingGated', 'Scheduling'];

function isCasualty(member: Member): member is Casualty {
  return member.seen.state === 'ended' && member.seen.outcome.kind !== 'success';
}

/** A disruption explains the failures of the others, and so does a kill for memory. Then the first is the cause. */
function blameOrder({ seen: { outcome, at = 0 }, rank }: Casualty): number[] {
  const kinds = ['system', 'permanent', 'user'];
  return [
    kinds.indexOf(outcome.kind),
    Number(outcome.reason === 'WorkerLost'),
    Number(outcome.reason !== 'OOMKilled'),
    at,
    rank,
  ];
}

function culpritOf(members: readonly Member[]): Casualty | undefined {
  const compare = (a: number[], b: number[]): number =>
    a.map((value, index) => value - (b[index] ?? 0)).find(Boolean) ?? 0;
  return members.filter(isCasualty).sort((a, b) => compare(blameOrder(a), blameOrder(b)))[0];
}

function blame(culprit: Casualty, { size, now }: GroupState): Decision {
  const { outcome, at = 0, since } = culprit.seen;
  const doubtful = outcome.reason === 'WorkerLost' || (size.tasks > 1 && outcome.kind !== 'system');
  if (doubtful && now < at + BLAME_DELAY_MS) {
    return { observation: { state: 'running', since, recheckAt: at + BLAME_DELAY_MS }, source: culprit };
  }
  const message = size.tasks > 1 ? `rank ${culprit.rank}: ${outcome.message}` : outcome.message;
  return { observation: { ...culprit.seen, outcome: { ...outcome, message } }, source: culprit };
}

function starting(message: string): Pending {
  return { state: 'pending', phase: 'Initializing', reason: 'Starting', message };
}

function worstWait(members: readonly Member[]): Pending | undefined {
  const weight = ({ stuck, reason }: Pending): number => (stuck ? -1 : [...WAITS, reason].indexOf(reason));
  return members
    .flatMap(({ name, seen }) =>
      seen.state === 'pending' ? [{ ...seen, message: `${name}: ${seen.message}` }] : [],
    )
    .sort((a, b) => weight(a) - weight(b))[0];
}

function waitOf({ members, verdict, resource, size }: GroupState, tasks: number): Pending {
  const own = verdict.state === 'pending' ? verdict.wait : undefined;
  if (own) return { ...own, message: `${resource}: ${own.message}` };
  const wait = worstWait(members);
  if (wait) return wait;
  if (members.length > 0 && tasks >= size.tasks) return starting(`${resource} is starting`);
  const made = size.tasks > 1 ? `has made ${tasks} of its ${size.tasks} pods` : 'waits for its operator';
  const message = `${resource} ${made}; if this lasts, see kubectl describe ${resource.toLowerCase()}`;
  return { state: 'pending', phase: 'WaitingForResources', reason: 'Scheduling', message };
}

/** Whether a task pod that should exist is not among the members. A cache that lags looks the same. */
export function lacksTaskPods({ members, size, verdict, started }: GroupState): boolean {
  return (
    members.filter(({ role }) => role === 'task').length < size.tasks &&
    (started || verdict.state !== 'pending')
  );
}

/** The end, if the pods or the object show one. */
function endOf(group: GroupState, tasks: readonly Member[]): Decision | undefined {
  const { judge, verdict, size, resource } = group;
  const [first] = tasks;
  const podsDecide = judge === 'task pods' || first?.reported === true;
  const succeeded = tasks.filter(({ seen }) => seen.state === 'ended' && seen.outcome.kind === 'success');
  if (podsDecide && first && succeeded.length >= size.tasks) {
    const at = Math.max(...succeeded.map(({ seen }) => (seen as Ended).at ?? group.now));
    return { observation: { ...(first.seen as Ended), at }, source: first };
  }
  const objectEnded = verdict.state === 'ended' && (!podsDecide || tasks.length < size.tasks);
  if (objectEnded && verdict.outcome.kind === 'success' && !podsDecide) return { observation: verdict };

  // An operator that has given its verdict deletes its pods, which is then no disruption.
  const suspects = group.members.filter((member) => {
    if (!isCasualty(member)) return false;
    const { kind, reason } = member.seen.outcome;
    if (objectEnded && reason === 'PodDeleted') return false;
    return (
      member.role === 'task' || kind === 'permanent' || (member.role === 'submitter' && kind === 'system')
    );
  });
  const culprit = culpritOf(suspects);
  if (culprit) return blame(culprit, group);
  if (objectEnded) return { observation: verdict };
  if (group.deleted)
    return { observation: failed('system', 'PodDeleted', `${resource} was deleted before it ended`) };
  if (!lacksTaskPods(group)) return undefined;
  return {
    observation: failed('system', 'PodDeleted', `a pod of ${resource} was removed before its task ended`),
  };
}

export function decide(group: GroupState): Decision {
  const { members, size, verdict, judge, started } = group;
  const tasks = members.filter(({ role }) => role === 'task').sort((a, b) => a.rank - b.rank);
  const end = endOf(group, tasks);
  if (end) return end;

  const recheckAt = earliest(...members.map(({ seen }) => seen.recheckAt));
  const underWay = (role: Role): number =>
    members.filter((one) => one.role === role && one.seen.state !== 'pending').length;
  const enough = underWay('task') >= size.tasks && underWay('worker') >= size.workers;
  const running = started || (enough && (judge === 'task pods' || verdict.state === 'running'));
  return {
    observation: running ? { state: 'running', recheckAt } : { ...waitOf(group, tasks.length), recheckAt },
  };
}
