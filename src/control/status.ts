import type { Condition, TaskyardObject } from '../api/object.ts';
import type { Informer } from '../kube/informer.ts';
import { sameJson } from '../lib/json.ts';
import { abbreviate } from '../lib/text.ts';
import { wholeSecondTimestamp } from '../lib/time.ts';
import type { Context } from './context.ts';

/** `waiting` ends without the user's help or when a missing object appears; `stalled` needs an edit. */
export interface Readiness {
  state: 'ready' | 'waiting' | 'stalled';
  reason: string;
  message: string;
}

interface CommonStatus {
  observedGeneration?: number;
  conditions?: Condition[];
}

const MAX_MESSAGE_LENGTH = 4096;

/** The kstatus fields for a verdict: the main condition, with `Reconciling` or `Stalled` only while they hold. */
export function conditionsFor(
  object: TaskyardObject<unknown, CommonStatus>,
  { state, reason, message }: Readiness,
  now: number,
  main: Pick<Condition, 'type' | 'status'> = { type: 'Ready', status: state === 'ready' ? 'True' : 'False' },
): Required<CommonStatus> {
  const observedGeneration = object.metadata.generation ?? 0;
  const condition = (type: string, status: Condition['status'], maxLength: number): Condition => {
    const before = object.status?.conditions?.find((old) => old.type === type && old.status === status);
    const lastTransitionTime = before?.lastTransitionTime ?? wholeSecondTimestamp(now);
    return {
      type,
      status,
      reason,
      message: abbreviate(message, maxLength),
      lastTransitionTime,
      observedGeneration,
    };
  };
  const conditions = [condition(main.type, main.status, MAX_MESSAGE_LENGTH)];
  if (state !== 'ready')
    conditions.push(condition(state === 'waiting' ? 'Reconciling' : 'Stalled', 'True', 256));
  return { observedGeneration, conditions };
}

/** Writes a status unless it is unchanged. It fails with a conflict if `object` is stale. */
export async function saveStatus<T extends TaskyardObject<unknown, unknown>>(
  { client }: Pick<Context, 'client'>,
  informer: Informer<T>,
  object: T,
  status: NonNullable<T['status']>,
): Promise<T> {
  if (sameJson(object.status, status)) return object;
  return informer.remember(await client.updateStatus(informer.type, object, status));
}
