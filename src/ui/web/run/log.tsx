import { Fragment, type VNode } from 'preact';
import { useEffect, useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import { MAX_LOG_LINES, type LogEntry, type LogUpdate, type RunDetail } from '../../protocol.ts';
import { Notice, Panel } from '../parts/basics.tsx';
import { openStream, runPath } from '../requests.ts';
import { useLive } from '../state.ts';

const MAX_NOTICES = 3;
// oxlint-disable-next-line no-control-regex -- a terminal's colour codes start with ESC
const TERMINAL_CODES = /\u001b\[[\d;?]*[A-Za-z]/g;
const EMPTY: LogUpdate = { lines: [], notices: [], dropped: 0, ended: false };

function extend(log: LogUpdate, update: LogUpdate): LogUpdate {
  const all = log.lines.concat(update.lines);
  const lines = all.slice(-MAX_LOG_LINES);
  const notices = log.notices.concat(update.notices).slice(-MAX_NOTICES);
  return {
    lines,
    notices,
    dropped: log.dropped + update.dropped + all.length - lines.length,
    ended: update.ended,
  };
}

function useLog(path: string): LogUpdate {
  const { live } = useLive();
  const [log, setLog] = useState(EMPTY);
  useEffect(() => {
    if (!live) return undefined;
    setLog(EMPTY);
    const socket = openStream(path, (update) => setLog((shown) => extend(shown, update as LogUpdate)));
    return () => socket.close();
  }, [path, live]);
  return log;
}

function renderLines({ lines, dropped }: LogUpdate, wasRetried: boolean, search: string): VNode[] {
  const fits = ({ source, text }: LogEntry): boolean => `${source} ${text}`.toLowerCase().includes(search);
  return lines
    .map((line, index) => ({ ...line, number: dropped + index }))
    .filter(fits)
    .map(({ number, attempt, source, time, text }, index, shown) => (
      <Fragment key={number}>
        {wasRetried && attempt !== shown[index - 1]?.attempt && <h3>attempt {attempt}</h3>}
        <div>
          <time title={time}>{new Date(time).toTimeString().slice(0, 8)}</time>
          {source && <b>{source}</b>}
          <span>{text.replace(TERMINAL_CODES, '')}</span>
        </div>
      </Fragment>
    ));
}

export function Log({ run }: { run: RunDetail }): VNode {
  const log = useLog(runPath(run, 'log'));
  const [search, setSearch] = useState('');
  const wasRetried = run.history.length > 1;
  const lines = useMemo(() => renderLines(log, wasRetried, search.toLowerCase()), [log, wasRetried, search]);
  const box = useRef<HTMLDivElement>(null);
  const atEnd = useRef(true);
  useLayoutEffect(() => {
    if (atEnd.current) box.current?.scrollTo({ top: box.current.scrollHeight });
  }, [lines]);
  const nothing = log.lines.length > 0 ? 'No line fits.' : log.ended ? 'No lines.' : 'Waiting for lines…';
  return (
    <Panel
      title="Log"
      tools={
        <input
          type="search"
          aria-label="Filter lines"
          placeholder="Filter lines"
          onInput={({ currentTarget }) => setSearch(currentTarget.value)}
        />
      }
    >
      {log.notices.map((notice) => (
        <Notice key={notice} text={notice} />
      ))}
      {log.dropped > 0 && (
        <p class="muted">
          {log.dropped.toLocaleString()} earlier lines are left out. <code>taskyard logs {run.name}</code>{' '}
          prints all.
        </p>
      )}
      <div
        ref={box}
        class="log"
        role="log"
        aria-label="Lines"
        aria-live="off"
        tabIndex={0}
        onScroll={({ currentTarget: { scrollTop, scrollHeight, clientHeight } }) =>
          (atEnd.current = scrollHeight - scrollTop - clientHeight < 24)
        }
      >
        {lines.length > 0 ? lines : <p class="muted">{nothing}</p>}
      </div>
    </Panel>
  );
}
