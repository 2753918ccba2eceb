// What becomes of one item of a pooled map, and how the journal says so. Later releases must keep reading it.
import type { RunConfig } from '../../api/run-config.ts';
import type { Counters } from '../../api/run-status.ts';
import { parseJson, type JsonObject } from '../../lib/json.ts';
import { abbreviate } from '../../lib/text.ts';
import { isSuspect, type ClaimEnd } from '../../pools/claim.ts';
import { checkOutputs } from '../../runs/check.ts';
import type { Failure } from '../../runs/executor.ts';
import { afterFailure } from '../../runs/retry.ts';
import { MAX_ITEM_MESSAGE_LENGTH, type ItemFailure, type Tally } from '../tally.ts';
import { DamagedJournal } from './journal.ts';

/**
 * An item that queued in a worker that died may have been what killed it. From then on it only takes a free
 * `slot`, so that it is known to be running. One that was running when its worker died runs `alone`.
 */
export type Sharing = 'prefetch' | 'slot' | 'alone';

/** An item's next attempt. */
export interface Turn {
  /** Counts the times that the item was sent to a worker. It makes the attempt's id. */
  serial: number;
  /** The attempt's number. An item that was handed back unstarted keeps it. */
  number: number;
  counters: Counters;
  sharing: Sharing;
  notBefore?: number;
}

export interface Item {
  readonly index: number;
  turn: Turn;
  /** Set after a miss. */
  cacheKey?: string;
}

export const FIRST_TURN: Turn = { serial: 1, number: 1, counters: {}, sharing: 'prefetch' };

export type Verdict = { outputs: JsonObject; cached?: boolean } | { failure: ItemFailure } | { next: Turn };

/** One line of the journal. */
export type Entry = { worker: string; start: number[] } | ({ item: number } & Verdict);

export interface Budgets {
  config: RunConfig;
  maxSystemRetries: number;
}

export function afterEnd(turn: Turn, { outcome, started }: ClaimEnd, budgets: Budgets, now: number): Verdict {
  if (outcome.kind === 'success') {
    const outputs = outcome.outputs ?? {};
    const refusal = checkOutputs(budgets.config, outputs);
    return refusal ? afterItemFailure(turn, refusal, budgets, now) : { outputs };
  }
  const serial = turn.serial + 1;
  if (started === 'no') return { next: { ...turn, serial } };
  if (started === 'perhaps' && turn.sharing === 'prefetch') {
    const sharing = isSuspect(outcome.reason) ? 'slot' : 'prefetch';
    return { next: { ...turn, serial, number: turn.number + 1, sharing } };
  }
  return afterItemFailure(turn, outcome, budgets, now);
}

export function afterItemFailure(turn: Turn, failure: Failure, budgets: Budgets, now: number): Verdict {
  const verdict = afterFailure(budgets.config, turn.counters, failure, budgets.maxSystemRetries);
  if (verdict.next === 'end')
    return {
      failure: { reason: verdict.reason, message: abbreviate(verdict.message, MAX_ITEM_MESSAGE_LENGTH) },
    };
  return {
    next: {
      serial: turn.serial + 1,
      number: turn.number + 1,
      counters: verdict.counters,
      sharing: isSuspect(failure.reason) ? 'alone' : turn.sharing,
      notBefore: verdict.delayMs > 0 ? now + verdict.delayMs : undefined,
    },
  };
}

/** An item that the journal leaves unfinished. With a `worker`, its turn was started there. */
export interface Unfinished {
  turn: Turn;
  worker?: string;
}

/** Applies one line of a journal to the tally and to the unfinished items. */
export function replayLine(line: string, tally: Tally, unfinished: Map<number, Unfinished>): void {
  const entry = parseEntry(line);
  if ('start' in entry) {
    for (const index of entry.start)
      unfinished.set(index, { turn: unfinished.get(index)?.turn ?? FIRST_TURN, worker: entry.worker });
  } else if ('next' in entry) {
    unfinished.set(entry.item, { turn: entry.next });
  } else {
    unfinished.delete(entry.item);
    if ('outputs' in entry) tally.succeed(entry.item, entry.outputs, entry.cached === true);
    else tally.fail(entry.item, entry.failure);
  }
}

function parseEntry(line: string): Entry {
  try {
    const entry = parseJson(line) as unknown as Entry;
    if ('start' in entry || 'next' in entry || 'outputs' in entry || 'failure' in entry) return entry;
  } catch {
    // Reported below.
  }
  throw new DamagedJournal(`it has the line ${abbreviate(line, 80)}`);
}
