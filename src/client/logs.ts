import { isFinished, type TaskRun } from '../api/run.ts';
import type { KubeClient } from '../kube/client.ts';
import { ApiError, hasCode } from '../kube/errors.ts';
import { errorMessage } from '../lib/text.ts';
import { pause } from '../lib/time.ts';
import { followRun } from './follow.ts';
import { LogReader, type LogLine } from './log-reader.ts';
import { isPooledMap, isQuiet, runsToRead, sourcesOf, type LogSource } from './log-sources.ts';
import { readTree } from './tree.ts';

export type { LogLine };

export interface LogOptions {
  /** Goes on until the run has finished. */
  follow?: boolean;
  /** Also the runs that it called. A map's items are always read. */
  children?: boolean;
  signal?: AbortSignal;
  /** Reading waits for a promise that this returns. */
  onLine: (line: LogLine) => void | Promise<void>;
  /** Part of the log cannot be had, as when its pod is gone. */
  onGap?: (message: string) => void;
  /** While following: the run's state, once the lines of its ended attempts have been given. */
  onCaughtUp?: (run: TaskRun) => void;
}

const DISCOVERY_MS = 1000;
const REOPEN_MS = 300;
/** Any further containers are read when their attempts have ended. */
const MAX_STREAMS = 16;
/** A result can overtake the last lines on their way to the node's disk. */
const SETTLE_MS = 150;

interface Tail {
  reader: LogReader;
  stream?: { stop: AbortController; stopped: Promise<void> };
  /** The last attempt whose lines have all been read. */
  drained?: number;
}

/** The logs of a set of containers that grows as the run goes on. */
class Tails {
  readonly #kube: KubeClient;
  readonly #options: LogOptions;
  readonly #signal: AbortSignal;
  readonly #tails = new Map<string, Tail>();
  #streams = 0;

  constructor(kube: KubeClient, options: LogOptions, signal: AbortSignal) {
    this.#kube = kube;
    this.#options = options;
    this.#signal = signal;
  }

  /** `last` reads to the present end of every log, as there will be no further call. */
  async catchUp(root: TaskRun, last: boolean): Promise<void> {
    const { children = false, onGap } = this.#options;
    const deep = children || root.spec.map !== undefined;
    const runs = deep ? runsToRead(await readTree(this.#kube, root), children) : [root];
    for (const run of runs) {
      const sources = await sourcesOf(this.#kube, run);
      for (const source of sources) await this.#tend(source, last);
      if (last && run === root && isPooledMap(run) && isFinished(run) && sources.length === 0) {
        onGap?.('The workers that ran this map are gone, and their logs with them.');
      }
    }
  }

  async #tend(source: LogSource, last: boolean): Promise<void> {
    const key = `${source.run.metadata.uid}/${source.pod}`;
    const tail = this.#tails.get(key) ?? { reader: new LogReader(this.#kube, source, this.#options.onLine) };
    this.#tails.set(key, tail);
    tail.reader.source = source;
    const attempt = source.attempts.at(-1);
    if (tail.drained === attempt?.number) return;
    if (!last && !isQuiet(source)) return this.#stream(tail);
    const settlesIn = Date.parse(attempt?.completionTime ?? '') + SETTLE_MS - Date.now();
    if (settlesIn > 0) await pause(Math.min(settlesIn, SETTLE_MS));
    await this.#drain(tail);
    tail.drained = attempt?.number;
  }

  #stream(tail: Tail): void {
    if (tail.stream || this.#streams === MAX_STREAMS) return;
    this.#streams++;
    const stop = new AbortController();
    const signal = AbortSignal.any([stop.signal, this.#signal]);
    const keepReading = async (): Promise<void> => {
      for (let tries = 1; !signal.aborted; tries++) {
        // The container may not have started yet. A failure that lasts comes up again in the last read.
        const refused = await tail.reader.read(true, signal).catch((error: unknown) => hasCode(error, 403));
        if (refused) return;
        await pause(Math.min(REOPEN_MS * tries, 3000), signal);
      }
    };
    tail.stream = { stop, stopped: keepReading() };
  }

  async #drain(tail: Tail): Promise<void> {
    if (tail.stream) {
      tail.stream.stop.abort();
      await tail.stream.stopped;
      tail.stream = undefined;
      this.#streams--;
    }
    await tail.reader.read(false, this.#signal).catch((error: unknown) => {
      if (!(error instanceof ApiError) || hasCode(error, 401, 403)) throw error;
      const { pod, attempts, run } = tail.reader.source;
      if (!attempts.some(({ startTime }) => startTime)) return;
      const cause = hasCode(error, 404) ? `its pod ${pod} has been deleted` : errorMessage(error);
      this.#options.onGap?.(
        `No log for attempt ${attempts.at(-1)?.number} of ${run.metadata.name}: ${cause}.`,
      );
    });
  }
}

/**
 * One run's lines, attempt after attempt, from its own pods or from among other runs' lines in a shared worker.
 * Returns the run as it was last seen.
 */
export async function readLogs(kube: KubeClient, run: TaskRun, options: LogOptions): Promise<TaskRun> {
  const done = new AbortController();
  const signal = AbortSignal.any([done.signal, ...(options.signal ? [options.signal] : [])]);
  const tails = new Tails(kube, options, signal);
  let latest = run;
  let changed = new AbortController();
  const onChange = (seen: TaskRun): void => {
    latest = seen;
    changed.abort();
  };
  let failure: { error: unknown } | undefined;
  if (options.follow)
    followRun(kube, run, { signal, onChange }).catch((error: unknown) => (failure = { error }));
  try {
    while (options.follow && !isFinished(latest) && !signal.aborted) {
      if (failure) throw failure.error;
      changed = new AbortController();
      const seen = latest;
      await tails.catchUp(seen, false).catch(rethrowDenial);
      options.onCaughtUp?.(seen);
      await pause(DISCOVERY_MS, AbortSignal.any([changed.signal, signal]));
    }
    if (!signal.aborted) await tails.catchUp(latest, true);
    return latest;
  } catch (error) {
    if (!signal.aborted) throw error;
    return latest;
  } finally {
    done.abort();
  }
}

/** Anything else may pass before the next round. */
function rethrowDenial(error: unknown): void {
  if (hasCode(error, 403)) throw error;
}
