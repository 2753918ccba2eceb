import { setTimeout as sleep } from 'node:timers/promises';
import { stringify } from 'yaml';

export interface WaitOptions {
  timeoutMs?: number;
  /** Names the wait in its error. By default, the source of the condition. */
  what?: string;
  signal?: AbortSignal;
}

/** Long, because it only costs time when a test fails, and the machine may be very busy. */
const TIMEOUT_MS = 120_000;

/**
 * Reads until the value meets the condition (by default, until it is truthy), and returns it.
 * An error from either function counts as "not yet". A timeout reports what was seen last.
 */
export async function waitFor<T>(
  read: () => T | Promise<T>,
  condition: (value: NonNullable<T>) => unknown = Boolean,
  { timeoutMs = TIMEOUT_MS, what, signal }: WaitOptions = {},
): Promise<NonNullable<T>> {
  const deadline = Date.now() + timeoutMs;
  const timeout = new Error(
    `Timed out waiting for ${what ?? String(condition === Boolean ? read : condition)}`,
  );
  for (let pause = 50; ; pause = Math.min(pause * 1.3, 400)) {
    let seen: unknown;
    try {
      const value = await read();
      seen = value;
      if (value !== undefined && value !== null && condition(value)) return value;
    } catch (error) {
      seen = String(error);
    }
    if (Date.now() > deadline || signal?.aborted) {
      timeout.message += `\nLast seen:\n${describe(seen)}`;
      throw timeout;
    }
    await sleep(pause);
  }
}

export function describe(value: unknown): string {
  const withoutNoise = (key: unknown, field: unknown) => (key === 'managedFields' ? undefined : field);
  return (stringify(value, withoutNoise, { lineWidth: 0 }) ?? 'nothing').slice(0, 6000);
}
