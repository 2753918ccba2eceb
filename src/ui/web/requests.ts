import { useEffect, useRef, useState } from 'preact/hooks';
import { errorMessage } from '../../lib/text.ts';
import { SUBPROTOCOL, type Failure, type Row } from '../protocol.ts';

const SECRET_KEY = 'taskyard.secret';
const secret = (): string => localStorage.getItem(SECRET_KEY) ?? 'none';

/** Moves the secret out of the address bar, to where only this origin's tabs find it. */
export function adoptSecret(): boolean {
  const given = /^#secret=([\w-]+)$/.exec(location.hash)?.[1];
  if (!given) return false;
  localStorage.setItem(SECRET_KEY, given);
  history.replaceState(null, '', '#/runs');
  return true;
}

export class RequestFailed extends Error {
  readonly code: number;
  readonly problems: Failure['problems'];

  constructor(code: number, { message, problems }: Failure) {
    super(message);
    this.code = code;
    this.problems = problems;
  }
}

export async function send(path: string, init?: RequestInit): Promise<Response> {
  const headers = { authorization: `Bearer ${secret()}` };
  const response = await fetch(`/api/${path}`, { ...init, headers }).catch(() => {
    throw new Error('`taskyard ui` does not answer. If it has stopped, start it and open its new link.');
  });
  if (!response.ok) throw new RequestFailed(response.status, (await response.json()) as Failure);
  return response;
}

export async function get<T>(path: string): Promise<T> {
  return (await (await send(path)).json()) as T;
}

export async function post<T>(path: string, body: object = {}): Promise<T> {
  return (await (await send(path, { method: 'POST', body: JSON.stringify(body) })).json()) as T;
}

export function openStream(path: string, onMessage: (message: unknown) => void): WebSocket {
  const socket = new WebSocket(`ws://${location.host}/api/${path}`, [SUBPROTOCOL, secret()]);
  socket.addEventListener('message', ({ data }) => onMessage(JSON.parse(data as string)));
  return socket;
}

export function runPath({ namespace, name, uid }: Row, part: string): string {
  return `runs/${namespace}/${name}/${part}?uid=${uid}`;
}

/** Reads again when `version` changes, and keeps the last answer meanwhile. A late answer never replaces a newer one. */
export function useAnswer<T>(path: string, version?: unknown): { value?: T; error?: string } {
  const [answer, setAnswer] = useState<{ value?: T; error?: string; turn: number }>({ turn: 0 });
  const turns = useRef(0);
  useEffect(() => {
    const turn = ++turns.current;
    const settle = (outcome: { value?: T; error?: string }): void =>
      setAnswer((shown) => (shown.turn > turn ? shown : { ...outcome, turn }));
    get<T>(path).then(
      (value) => settle({ value }),
      (error: unknown) => settle({ error: errorMessage(error) }),
    );
  }, [path, version]);
  return answer;
}
