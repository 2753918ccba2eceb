import { isFinished, TaskRuns } from '../api/run.ts';
import type { KubeClient } from '../kube/client.ts';
import { Pods, resourcePath } from '../kube/resource.ts';
import { pause, wholeSecondTimestamp } from '../lib/time.ts';
import type { LogSource } from './log-sources.ts';
import { itemIndexOf } from './summary.ts';

export interface LogLine {
  run: string;
  task: string;
  attempt: number;
  /** The index of an item of a map. */
  item?: number;
  /** The pod, where an attempt has several. */
  member?: string;
  /** RFC 3339, by the node's clock. */
  time: string;
  text: string;
}

/** How far a node's clock may lag, and how far lines of stdout and stderr may be out of order. */
const SLACK_MS = 2000;
/** After a live read for fewer lines than this, more are left to gather. */
const TRICKLE = { lines: 100, pauseMs: 100 };
const ITEM_PREFIX = /^(?:\/(\d+))?\] /;

/** A line as the kubelet gives it, if it is this run's. */
export function parseLine(
  raw: string,
  { run, pod, attempts, shared, member }: LogSource,
): LogLine | undefined {
  const space = raw.indexOf(' ');
  const [time, whole] = [raw.slice(0, space), raw.slice(space + 1)];
  const instant = Date.parse(time);
  if (space < 0 || Number.isNaN(instant)) return undefined;
  const { name } = run.metadata;
  const record = attempts.findLast(({ creationTime }) => Date.parse(creationTime) <= instant) ?? attempts[0];
  const line = {
    run: name,
    task: run.spec.task,
    attempt: record?.number ?? 1,
    time,
    ...(member && { member: pod }),
  };
  if (!shared) return { ...line, item: itemIndexOf(run), text: whole };
  const rest = whole.startsWith(`[${name}`) ? whole.slice(name.length + 1) : '';
  const [prefix, item] = ITEM_PREFIX.exec(rest) ?? [];
  if (prefix === undefined) return undefined;
  return {
    ...line,
    item: item === undefined ? itemIndexOf(run) : Number(item),
    text: rest.slice(prefix.length),
  };
}

function mayRetryInPlace({ run, shared }: LogSource): boolean {
  return shared && !run.spec.map && !isFinished(run) && (run.status?.resolved?.retries ?? 0) > 0;
}

/** Reads one container's log in as many goes as it takes, and gives each line once. */
export class LogReader {
  source: LogSource;
  readonly #kube: KubeClient;
  readonly #onLine: (line: LogLine) => void | Promise<void>;
  /** The last seconds' lines, oldest first. The kubelet can resume only at a whole second, and so repeats them. */
  readonly #recent = new Map<string, number>();
  #since: number | undefined;

  constructor(kube: KubeClient, source: LogSource, onLine: (line: LogLine) => void | Promise<void>) {
    this.#kube = kube;
    this.source = source;
    this.#onLine = onLine;
    // A worker may have served an earlier run of the same name.
    if (source.shared) this.#since = Date.parse(source.run.metadata.creationTimestamp) - SLACK_MS;
  }

  async read(follow: boolean, signal: AbortSignal): Promise<void> {
    const { run, pod, container } = this.source;
    const sinceTime = this.#since === undefined ? undefined : wholeSecondTimestamp(this.#since);
    const input = await this.#kube.transport.stream({
      method: 'GET',
      path: resourcePath(Pods, run.metadata.namespace, pod, 'log'),
      query: { container, follow, timestamps: true, sinceTime },
      headers: { accept: '*/*' },
      signal,
    });
    const repeated = new Set(this.#recent.keys());
    for await (const batch of batchesOfLines(input.setEncoding('utf8'))) {
      const fresh = batch.filter((raw) => !repeated.has(raw));
      const readsLive = mayRetryInPlace(this.source) && fresh.some((raw) => parseLine(raw, this.source));
      const source = readsLive ? await this.#withLiveAttempts(signal) : this.source;
      for (const raw of fresh) {
        const line = parseLine(raw, source);
        if (!line) continue;
        this.#remember(raw, Date.parse(line.time));
        await this.#onLine(line);
      }
      if (readsLive && follow && batch.length < TRICKLE.lines) await pause(TRICKLE.pauseMs, signal);
    }
  }

  /** A retry's lines can overtake the watch, but it is recorded before it starts, so a live read has it. */
  async #withLiveAttempts(signal: AbortSignal): Promise<LogSource> {
    const { metadata } = this.source.run;
    const live = await this.#kube.get(TaskRuns, metadata, { signal });
    const attempts = live?.metadata.uid === metadata.uid ? live.status?.attempts : undefined;
    return attempts ? { ...this.source, attempts } : this.source;
  }

  #remember(raw: string, instant: number): void {
    this.#recent.set(raw, instant);
    this.#since = Math.max(this.#since ?? 0, Math.floor((instant - SLACK_MS) / 1000) * 1000);
    for (const [old, at] of this.#recent) {
      if (at >= this.#since - 1000) break;
      this.#recent.delete(old);
    }
  }
}

/** Only \n ends a line: a progress bar redraws itself with \r. */
async function* batchesOfLines(chunks: AsyncIterable<string>): AsyncGenerator<string[]> {
  let partial = '';
  for await (const chunk of chunks) {
    const lines = (partial + chunk).split('\n');
    partial = lines.pop() ?? '';
    yield lines;
  }
  if (partial) yield [partial];
}
