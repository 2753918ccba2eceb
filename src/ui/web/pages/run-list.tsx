import type { VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { RunRow } from '../../protocol.ts';
import { localTime, relative, span } from '../format.ts';
import { MapBar, PhaseBadge } from '../parts/basics.tsx';
import { linkTo } from '../route.ts';
import { useShortcuts } from '../shortcuts.ts';
import { useLive, useNow } from '../state.ts';

const ROW_HEIGHT = 42;
const SPARE_ROWS = 8;
const COLUMNS = ['Phase', 'Run', 'Task', 'Detail', 'Created', 'Duration'];

function Detail({ run: { map, reason, attempts = 0, trigger } }: { run: RunRow }): VNode {
  if (map)
    return (
      <span class="progress">
        <MapBar map={map} /> {map.succeeded + map.failed}/{map.total}
      </span>
    );
  const notable = reason !== 'Completed' && reason !== 'Running' && reason !== 'Aborted' && reason;
  return (
    <>
      {[notable, attempts > 1 && `${attempts} attempts`, trigger && `by ${trigger}`]
        .filter(Boolean)
        .join(' · ')}
    </>
  );
}

function Cells({ run, now, everywhere }: { run: RunRow; now: number; everywhere: boolean }): VNode {
  return (
    <>
      <span role="gridcell">
        <PhaseBadge phase={run.phase} />
      </span>
      <span role="gridcell" title={run.name}>
        {run.parent && (
          <span class="muted" title="A child of another run">
            ↳{' '}
          </span>
        )}
        <a href={linkTo('runs', run.namespace, run.name)} tabIndex={-1}>
          {run.name}
        </a>
      </span>
      <span role="gridcell">
        {everywhere && <span class="muted">{run.namespace} / </span>}
        {run.task} {run.shortName && <span class="muted">· {run.shortName}</span>}
      </span>
      <span role="gridcell" class="muted">
        <Detail run={run} />
      </span>
      <span role="gridcell" class="muted" title={localTime(run.created)}>
        {relative(run.created, now)}
      </span>
      <span role="gridcell">{run.started !== undefined && span((run.ended ?? now) - run.started)}</span>
    </>
  );
}

/** Only the rows in view exist. The grid keeps the focus and names its active row, which may come and go. */
export function RunList({ runs }: { runs: RunRow[] }): VNode {
  const now = useNow();
  const everywhere = useLive().session?.namespace === undefined;
  const grid = useRef<HTMLDivElement>(null);
  const [view, setView] = useState({ top: 0, height: 0 });
  const [activeUid, setActiveUid] = useState<string>();
  const active = Math.max(activeUid ? runs.findIndex(({ uid }) => uid === activeUid) : 0, 0);

  const measure = (): void =>
    setView({ top: grid.current?.scrollTop ?? 0, height: grid.current?.clientHeight ?? 0 });
  useLayoutEffect(() => {
    const observer = new ResizeObserver(measure);
    if (grid.current) observer.observe(grid.current);
    return () => observer.disconnect();
  }, []);

  const move = (by: number): void => {
    const index = Math.min(Math.max(active + by, 0), runs.length - 1);
    const element = grid.current;
    if (!element) return;
    setActiveUid(runs[index]?.uid);
    // The heading takes up one row.
    const lowest = (index + 2) * ROW_HEIGHT - element.clientHeight;
    element.scrollTop = Math.min(Math.max(element.scrollTop, lowest), index * ROW_HEIGHT);
    element.focus();
  };
  const pageRows = Math.floor(view.height / ROW_HEIGHT) - 1;
  const steps: Record<string, number> = {
    ArrowDown: 1,
    ArrowUp: -1,
    PageDown: pageRows,
    PageUp: -pageRows,
    End: Infinity,
    Home: -Infinity,
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    const [step, run] = [steps[event.key], runs[active]];
    if (step !== undefined) move(step);
    else if (event.key === 'Enter' && run) location.assign(linkTo('runs', run.namespace, run.name));
    else return;
    event.preventDefault();
  };
  const enter = (by: number) => () => move(document.activeElement === grid.current ? by : 0);
  useShortcuts({ j: enter(1), k: enter(-1) });

  const first = Math.max(Math.floor(view.top / ROW_HEIGHT) - SPARE_ROWS, 0);
  const visible = runs.slice(first, Math.ceil((view.top + view.height) / ROW_HEIGHT) + SPARE_ROWS);
  return (
    <div
      ref={grid}
      class="run-list"
      role="grid"
      tabIndex={0}
      aria-label="Runs"
      aria-rowcount={runs.length + 1}
      aria-activedescendant={runs[active]?.uid}
      style={{ '--row': `${ROW_HEIGHT}px` }}
      onScroll={measure}
      onKeyDown={onKeyDown}
    >
      <div role="row" aria-rowindex={1} class="heading">
        {COLUMNS.map((column) => (
          <span key={column} role="columnheader">
            {column}
          </span>
        ))}
      </div>
      <div
        role="rowgroup"
        style={{ height: `${runs.length * ROW_HEIGHT}px`, paddingTop: `${first * ROW_HEIGHT}px` }}
      >
        {visible.map((run, offset) => (
          <div
            key={run.uid}
            id={run.uid}
            role="row"
            aria-rowindex={first + offset + 2}
            aria-selected={first + offset === active}
          >
            <Cells run={run} now={now} everywhere={everywhere} />
          </div>
        ))}
      </div>
    </div>
  );
}
