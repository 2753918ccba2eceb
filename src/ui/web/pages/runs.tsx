import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import type { RunRow } from '../../protocol.ts';
import { groupOf, GROUPS, matching } from '../filters.ts';
import { Empty, Notice, Search } from '../parts/basics.tsx';
import { Icon } from '../parts/icon.tsx';
import { setQuery } from '../route.ts';
import { useLive } from '../state.ts';
import { RunList } from './run-list.tsx';

const PERIODS: [string, string][] = [
  ['1', 'Last hour'],
  ['24', 'Last day'],
  ['168', 'Last week'],
];

interface ChoiceProps {
  query: URLSearchParams;
  name: string;
  label: string;
  options: [value: string, text: string][];
}

function Choice({ query, name, label, options }: ChoiceProps): VNode {
  const value = query.get(name) ?? '';
  return (
    <select
      aria-label={label}
      value={value}
      onChange={({ currentTarget }) => setQuery(name, currentTarget.value)}
    >
      <option value="">Any {label.toLowerCase()}</option>
      {options.map(([option, text]) => (
        <option key={option} value={option}>
          {text}
        </option>
      ))}
      {value && !options.some(([option]) => option === value) && <option>{value}</option>}
    </select>
  );
}

function distinct(runs: RunRow[], key: 'task' | 'namespace'): [string, string][] {
  return [...new Set(runs.map((run) => run[key]))].sort().map((value) => [value, value]);
}

function Filters({ query, runs }: { query: URLSearchParams; runs: RunRow[] }): VNode {
  const everywhere = useLive().session?.namespace === undefined;
  const [tasks, namespaces] = useMemo(
    () => [distinct(runs, 'task'), distinct(runs, 'namespace')] as const,
    [runs],
  );
  const linked = ['environment', 'queue', 'trigger', 'parent'].filter((key) => query.has(key));
  const nameOf = (value: string | null): string | null =>
    runs.find(({ uid }) => uid === value)?.name ?? value;
  return (
    <div class="filters">
      <Search
        query={query}
        label="Search runs"
        onDone={() => document.querySelector<HTMLElement>('[role=grid]')?.focus()}
      />
      {everywhere && <Choice query={query} name="namespace" label="Namespace" options={namespaces} />}
      <Choice query={query} name="task" label="Task" options={tasks} />
      <Choice query={query} name="hours" label="Time" options={PERIODS} />
      <label class="check">
        <input
          type="checkbox"
          checked={query.has('top')}
          onChange={({ currentTarget }) => setQuery('top', currentTarget.checked ? '1' : '')}
        />
        Hide children
      </label>
      {linked.map((key) => (
        <button key={key} class="button" title="Remove this filter" onClick={() => setQuery(key, '')}>
          {key}: {nameOf(query.get(key))} ×
        </button>
      ))}
    </div>
  );
}

export function RunsPage({ query, onStart }: { query: URLSearchParams; onStart: () => void }): VNode {
  const { rows, loaded, notice } = useLive().runs;
  const found = useMemo(() => matching(rows, query, Date.now()), [rows, query]);
  const byGroup = useMemo(() => Map.groupBy(found, ({ phase }): string => groupOf(phase)), [found]);
  const phase = query.get('phase') ?? '';
  const inGroup = (group: string): RunRow[] => (group ? (byGroup.get(group) ?? []) : found);
  const nothing = rows.length > 0 ? 'No run fits these filters.' : 'No runs yet. Press `n` to start one.';
  return (
    <>
      <header class="title">
        <h1>Runs</h1>
        <button class="button primary" onClick={onStart}>
          <Icon name="start" /> Start a run
        </button>
      </header>
      <Notice text={notice} />
      <div class="tallies" role="group" aria-label="Phase">
        {['', ...GROUPS].map((group) => (
          <button key={group} aria-pressed={group === phase} onClick={() => setQuery('phase', group)}>
            <span class={group && `dot ${group}`}>{group || 'All'}</span>{' '}
            <b>{inGroup(group).length.toLocaleString()}</b>
          </button>
        ))}
      </div>
      <Filters query={query} runs={rows} />
      {inGroup(phase).length > 0 ? (
        <RunList key={query.toString()} runs={inGroup(phase)} />
      ) : (
        (rows.length > 0 || !notice) && <Empty text={loaded ? nothing : 'Loading…'} />
      )}
    </>
  );
}
