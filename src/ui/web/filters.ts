import type { Phase } from '../../api/run-status.ts';
import type { RunRow } from '../protocol.ts';

export const GROUPS = ['Running', 'Waiting', 'Succeeded', 'Failed', 'Aborted'] as const;
export type Group = (typeof GROUPS)[number];

export function groupOf(phase: Phase): Group {
  if (phase === 'TimedOut') return 'Failed';
  return GROUPS.find((group) => group === phase) ?? 'Waiting';
}

const EXACT_FILTERS = ['namespace', 'task', 'environment', 'queue', 'trigger', 'parent'] as const;

function searchText({ name, shortName, task, phase, reason, trigger, labels }: RunRow): string {
  return [name, shortName, task, phase, reason, trigger, labels].join(' ').toLowerCase();
}

/** Every filter but the phase, whose buttons count what these leave. */
export function matching(runs: readonly RunRow[], query: URLSearchParams, now: number): RunRow[] {
  const words = query.get('q')?.toLowerCase().match(/\S+/g) ?? [];
  const exact = EXACT_FILTERS.filter((key) => query.has(key)).map((key) => [key, query.get(key)] as const);
  const since = now - (Number(query.get('hours')) || Infinity) * 3_600_000;
  const topLevel = query.has('top');
  return runs.filter((run) => {
    if (run.created < since || (topLevel && run.parent)) return false;
    if (!exact.every(([key, value]) => run[key] === value)) return false;
    const text = words.length > 0 ? searchText(run) : '';
    return words.every((word) => text.includes(word));
  });
}
