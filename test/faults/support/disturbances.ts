import { hash } from 'node:crypto';
import type { ApiRequest, Disturbance, Fault } from './proxy.ts';

export const SEED = process.env['TASKYARD_FAULT_SEED'] ?? '1';

/** Numbers from 0 to 1. The seed fixes the sequence, though not the order in which requests arrive. */
function randomNumbers(): () => number {
  let count = 0;
  return () => hash('sha256', `${SEED}/${count++}`, 'buffer').readUInt32BE() / 2 ** 32;
}

const isWrite = ({ method }: ApiRequest) => method !== 'GET';

/** Events and token reviews change nothing that the operator reads again. */
export const changesState = (request: ApiRequest) =>
  isWrite(request) && !/\/(events|tokenreviews)\b/.test(request.path);

const VOLATILE = /\d{4}-\d\d-\d\dT[\d:.]+Z|"(resourceVersion|token)":"[^"]*"/g;

/** Knows a write that is being repeated, so that a fault does not strike it for ever. */
function firstSightings(): (request: ApiRequest) => boolean {
  const seen = new Set<string>();
  return ({ method, path, body }) => {
    const signature = `${method} ${path} ${body.replaceAll(VOLATILE, '')}`;
    return seen.size < seen.add(signature).size;
  };
}

function atEveryWrite(fault: Fault): Disturbance {
  const isNew = firstSightings();
  return { request: (request) => (changesState(request) && isNew(request) ? fault : undefined) };
}

/** Each operator completes one write and all that follows from it, in the store and in pods, and dies at its next. */
function crashBeforeEveryWrite(): Disturbance {
  const isNew = firstSightings();
  const passed = new Set<string>();
  let hasWritten = false;
  return {
    request(request) {
      if (!changesState(request)) return undefined;
      const target = `${request.method} ${request.path}`;
      const fresh = isNew(request) || passed.delete(target);
      if (!fresh) return undefined;
      hasWritten = !hasWritten;
      if (hasWritten) return undefined;
      passed.add(target);
      return 'crash before';
    },
  };
}

/** Refuses every write once, and lets the next one to the same address pass. */
function refuseEveryWrite(code: 409 | 429 | 500): Disturbance {
  const refused = new Set<string>();
  const random = randomNumbers();
  return {
    request(request) {
      if (!isWrite(request)) return code !== 409 && random() < 0.2 ? code : undefined;
      const target = `${request.method} ${request.path}`;
      if (refused.delete(target)) return undefined;
      refused.add(target);
      return code;
    },
  };
}

/** Each kind lags by another amount, so the caches disagree with each other as well as with the server. */
function staleWatches(): Disturbance {
  const random = randomNumbers();
  return { event: () => ({ delayMs: 300 + random() * 1700 }) };
}

function droppedEvents(): Disturbance {
  const random = randomNumbers();
  return { event: () => (['drop and expire', 'drop and break'] as const)[Math.floor(random() * 6)] };
}

export const DISTURBANCES = {
  'a crash after every write': () => atEveryWrite('crash after'),
  'a crash before every write': crashBeforeEveryWrite,
  'a lost reply to every write': () => atEveryWrite('lose reply'),
  'stale watches': staleWatches,
  'dropped watch events': droppedEvents,
  '409 to every write': () => refuseEveryWrite(409),
  '429 to every write': () => refuseEveryWrite(429),
  '500 to every write': () => refuseEveryWrite(500),
} satisfies Record<string, () => Disturbance>;

/** All kinds at once, on about a third of the writes. */
export function mixture(maxCrashes: number): Disturbance {
  const random = randomNumbers();
  const faults = ['crash before', 'crash after', 'lose reply', 'lose reply', 409, 429, 500] as const;
  let crashes = 0;
  return {
    request(request) {
      if (!changesState(request)) return random() < 0.05 ? 500 : undefined;
      const fault = faults[Math.floor(random() * faults.length * 3)];
      return String(fault).startsWith('crash') && ++crashes > maxCrashes ? undefined : fault;
    },
    event() {
      const roll = random();
      if (roll < 0.06) return roll < 0.03 ? 'drop and expire' : 'drop and break';
      return roll < 0.3 ? { delayMs: roll * 3000 } : undefined;
    },
  };
}
