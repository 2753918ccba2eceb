import type { WebSocket } from 'ws';
import type { TaskRun } from '../api/run.ts';
import { readLogs, type LogLine } from '../client/logs.ts';
import type { KubeClient } from '../kube/client.ts';
import { abbreviate } from '../lib/text.ts';
import { failureOf } from './failure.ts';
import { MAX_LOG_LINES, type LogEntry, type LogUpdate } from './protocol.ts';

const FLUSH_MS = 150;
const MAX_LINE_LENGTH = 4000;

function entryOf({ attempt, item, member, time, text }: LogLine): LogEntry {
  const source =
    item === undefined ? [member] : [`item ${item}`, attempt > 1 && `attempt ${attempt}`, member];
  return {
    source: source.filter(Boolean).join(' · '),
    attempt: item === undefined ? attempt : undefined,
    time,
    text: abbreviate(text, MAX_LINE_LENGTH),
  };
}

const emptyUpdate = (): LogUpdate => ({ lines: [], notices: [], dropped: 0, ended: false });

/** Sends a run's log until it ends or the page leaves. Of a flood, only the newest lines are kept. */
export async function streamLog(kube: KubeClient, run: Promise<TaskRun>, page: WebSocket): Promise<void> {
  const left = new AbortController();
  page.on('close', () => left.abort());
  let update = emptyUpdate();
  const trim = (): void => {
    update.dropped += update.lines.splice(0, update.lines.length - MAX_LOG_LINES).length;
  };
  const flush = (): void => {
    trim();
    page.send(JSON.stringify(update));
    update = emptyUpdate();
  };
  const timer = setInterval(() => {
    if (page.bufferedAmount === 0 && update.lines.length + update.notices.length > 0) flush();
  }, FLUSH_MS);
  try {
    await readLogs(kube, await run, {
      follow: true,
      signal: left.signal,
      onGap: (message) => update.notices.push(message),
      onLine: (line) => {
        if (update.lines.push(entryOf(line)) > 2 * MAX_LOG_LINES) trim();
      },
    });
  } catch (error) {
    update.notices.push(`Cannot read the log: ${failureOf(error).message}`);
  }
  clearInterval(timer);
  update.ended = true;
  flush();
  page.close();
}
