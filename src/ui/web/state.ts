import { useEffect, useLayoutEffect, useState } from 'preact/hooks';
import { errorMessage } from '../../lib/text.ts';
import { pause } from '../../lib/time.ts';
import type { Change, KindName, Row, Rows, RunRow, Session } from '../protocol.ts';
import { get, openStream } from './requests.ts';

export interface Collection<R> {
  /** Runs newest first, and the rest by name. */
  rows: R[];
  loaded: boolean;
  notice?: string;
}

export type State = { [K in KindName]: Collection<Rows[K]> } & {
  session?: Session;
  live: boolean;
  /** Why the server cannot be used. */
  trouble?: string;
};

const RECONNECT_MS = 2000;
const unloaded = { rows: [], loaded: false };

let state: State = {
  live: false,
  runs: unloaded,
  tasks: unloaded,
  environments: unloaded,
  triggers: unloaded,
  queues: unloaded,
};
const listeners = new Set<(state: State) => void>();

function update(part: Partial<State>): void {
  state = { ...state, ...part };
  for (const listener of listeners) listener(state);
}

const compare = (a: string, b: string): number => (a < b ? -1 : Number(a > b));
const byName = (a: Row, b: Row): number => compare(a.name, b.name) || compare(a.namespace, b.namespace);
const newestFirst = (a: RunRow, b: RunRow): number =>
  b.created - a.created || (b.started ?? Infinity) - (a.started ?? Infinity) || byName(b, a);

/** The rows that stay are in order already, which makes the sort about linear. */
function apply({ kind, reset, put, remove, notice }: Change): void {
  const outdated = new Set([...remove, ...put.map(({ uid }) => uid)]);
  const before: Row[] = reset ? [] : state[kind].rows;
  const rows = before.filter(({ uid }) => !outdated.has(uid)).concat(put);
  if (kind === 'runs') (rows as RunRow[]).sort(newestFirst);
  else rows.sort(byName);
  update({ [kind]: { rows, loaded: true, notice } });
}

export async function stayConnected(): Promise<never> {
  for (;;) {
    try {
      // A refused WebSocket does not say why, and this request does.
      update({ session: await get<Session>('session'), trouble: undefined });
      const socket = openStream('live', (changes) => (changes as Change[]).forEach(apply));
      socket.addEventListener('open', () => update({ live: true }));
      await new Promise((closed) => socket.addEventListener('close', closed));
      update({ live: false });
    } catch (error) {
      update({ trouble: errorMessage(error) });
    }
    await pause(RECONNECT_MS);
  }
}

export function useLive(): State {
  const [, setSeen] = useState(state);
  useLayoutEffect(() => {
    listeners.add(setSeen);
    return () => void listeners.delete(setSeen);
  }, []);
  return state;
}

/** The time, with a new rendering every second. */
export function useNow(): number {
  const [, setTick] = useState(0);
  useEffect(() => {
    const timer = setInterval(() => setTick((tick) => tick + 1), 1000);
    return () => clearInterval(timer);
  }, []);
  return Date.now();
}
