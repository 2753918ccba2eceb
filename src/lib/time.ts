/** Instants are epoch milliseconds in code and RFC 3339 text in objects. */
export function timestamp(instant: number): string {
  return new Date(instant).toISOString();
}

/** The precision of Kubernetes' own times. */
export function wholeSecondTimestamp(instant: number): string {
  return `${timestamp(instant).slice(0, 19)}Z`;
}

export function earliest(...instants: (number | undefined)[]): number | undefined {
  const known = instants.filter((instant) => instant !== undefined);
  return known.length > 0 ? Math.min(...known) : undefined;
}

/** Exponential backoff for the given count of failures, from 1, with up to 25% of jitter. */
export function backoffDelay(failures: number, baseMs: number, capMs: number): number {
  return Math.min(baseMs * 2 ** (failures - 1), capMs) * (1 - Math.random() / 4);
}

/** Waits, but no longer than until the signal aborts. Never rejects. */
export function pause(milliseconds: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const finish = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', finish);
      resolve();
    };
    const timer = setTimeout(finish, signal?.aborted ? 0 : milliseconds);
    signal?.addEventListener('abort', finish);
  });
}
