// The columns of `get`.
import { findCondition, type Kind, type PrinterColumn } from '../api/object.ts';
import { TaskRuns, type TaskRun } from '../api/run.ts';
import { valueText } from '../api/template.ts';
import { elapsedOf, phaseOf } from '../client/summary.ts';
import type { KubeObject } from '../kube/resource.ts';
import type { Json } from '../lib/json.ts';
import { abbreviate } from '../lib/text.ts';
import { ageOf, elapsed, fromNow } from './terminal/format.ts';
import { inert, inPhaseColor, out } from './terminal/style.ts';
import { valueAt } from './validate/schema.ts';

export interface Column<T = KubeObject> {
  name: string;
  wide?: boolean;
  cell: (object: T) => string | undefined;
}

export function oneLine(text: string, maxLength = 100): string {
  return abbreviate(inert(text).replace(/\s+/g, ' ').trim(), maxLength);
}

function runReason({ status }: TaskRun): string | undefined {
  const progress = status?.map && `${status.map.succeeded}/${status.map.total} items`;
  const evident = status?.reason === status?.phase || status?.reason === 'Completed';
  return evident ? progress : status?.reason;
}

const RUN_COLUMNS: Column<TaskRun>[] = [
  { name: 'Task', cell: ({ spec }) => spec.task },
  { name: 'Phase', cell: (run) => inPhaseColor(out, phaseOf(run)) },
  { name: 'Detail', cell: runReason },
  { name: 'Attempts', cell: ({ status }) => String(status?.counters?.attempts ?? 0) },
  { name: 'Duration', cell: (run) => elapsed(elapsedOf(run, Date.now())) },
  { name: 'Cache', wide: true, cell: ({ status }) => status?.cacheStatus },
  { name: 'Node', wide: true, cell: ({ status }) => status?.attempts?.at(-1)?.node },
  { name: 'Short name', wide: true, cell: ({ status }) => oneLine(status?.shortName ?? '') },
];

/** The CRDs' columns use two forms of JSONPath: plain steps, and a field of a condition. */
function printerColumn({ name, type, jsonPath, priority }: PrinterColumn): Column {
  const [, condition, field = ''] = /conditions\[\?\(@\.type=="(\w+)"\)\]\.(\w+)$/.exec(jsonPath) ?? [];
  const cell = (object: KubeObject): string | undefined => {
    const [root, path] = condition
      ? [findCondition(object as object, condition), [field]]
      : [object, jsonPath.split('.').slice(1)];
    const value = valueAt(root as Json | undefined, path);
    if (value === undefined) return undefined;
    const text = oneLine(valueText(value));
    if (type === 'date' || jsonPath.endsWith('Time')) return fromNow(Date.parse(text));
    return condition && field === 'status' ? out(text === 'True' ? 'green' : 'red', text) : text;
  };
  return { name, wide: priority === 1, cell };
}

export function columnsOf(kind: Kind<KubeObject>, wide: boolean, withNamespace: boolean): Column[] {
  const columns: Column[] = [
    ...(withNamespace ? [{ name: 'Namespace', cell: ({ metadata }: KubeObject) => metadata.namespace }] : []),
    { name: 'Name', cell: ({ metadata }) => metadata.name },
    ...(kind === TaskRuns ? (RUN_COLUMNS as Column[]) : kind.columns.map(printerColumn)),
    { name: 'Age', cell: ({ metadata }) => ageOf(metadata.creationTimestamp) },
  ];
  return columns.filter((column) => wide || !column.wide);
}

/** An empty cell gets a dash, so that `awk` finds each column in its place. */
export function rowOf(columns: readonly Column[], object: KubeObject): string[] {
  return columns.map(({ cell }) => cell(object) || out('dim', '-'));
}
