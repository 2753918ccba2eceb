import { ExitCode } from '../errors.ts';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Aborts on the first Ctrl-C or SIGTERM. A second one ends the process. */
export function interruption(): AbortSignal {
  const interrupted = new AbortController();
  for (const signal of SIGNALS) {
    process.on(signal, () => {
      if (interrupted.signal.aborted) process.exit(ExitCode.interrupted);
      interrupted.abort();
    });
  }
  return interrupted.signal;
}
