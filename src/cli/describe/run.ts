import { INPUTS_ANNOTATION, Label } from '../../api/labels.ts';
import type { AttemptRecord } from '../../api/run-status.ts';
import { isFinished, parentOf, type TaskRun } from '../../api/run.ts';
import { elapsedOf, phaseOf, remedyOf } from '../../client/summary.ts';
import type { RunTree } from '../../client/tree.ts';
import { oneLine } from '../rows.ts';
import { byteSize, elapsed, fromNow, progressBar, progressCounts } from '../terminal/format.ts';
import { inert, inPhaseColor, out, phaseMark } from '../terminal/style.ts';
import { Columns, fields, table } from '../terminal/table.ts';
import { section, values } from './sections.ts';

const MAX_CHILDREN_SHOWN = 15;
const UNSEEN_AFTER_MS = 10_000;

function when(time: string | undefined): string | undefined {
  return time && `${time.replace(/\.\d+/, '')} ${out('dim', `(${fromNow(Date.parse(time))})`)}`;
}

function adviceFor(run: TaskRun): string | undefined {
  const unseen = !run.status && elapsedOf(run, Date.now()) > UNSEEN_AFTER_MS;
  return unseen ? 'No operator has taken the run up. `taskyard doctor` may say why.' : remedyOf(run);
}

function overview(run: TaskRun): string {
  const { metadata, spec, status } = run;
  const phase = phaseOf(run);
  const { reason, resolved, map } = status ?? {};
  const telling = reason && reason !== phase && reason !== 'Completed';
  return fields({
    Name: metadata.name + (status?.shortName ? ` (${oneLine(status.shortName)})` : ''),
    Namespace: metadata.namespace,
    Task:
      spec.task + (resolved ? out('dim', ` in ${resolved.environment}, image ${inert(resolved.image)}`) : ''),
    Parent: parentOf(run)?.name,
    Trigger: metadata.labels?.[Label.trigger],
    Queue: resolved?.queue,
    Phase: `${phaseMark(out, phase)} ${inPhaseColor(out, phase)}${telling ? ` (${reason})` : ''}${spec.abort && !isFinished(run) ? ', being aborted' : ''}`,
    Why: status?.message && inert(status.message.trimEnd()),
    'What to do': adviceFor(run),
    Items: map && `${progressBar(out, map)} ${progressCounts(map)}`,
    Created: when(metadata.creationTimestamp),
    Finished: when(status?.completionTime),
    Duration: elapsed(elapsedOf(run, Date.now())),
    Cache: status?.cacheStatus !== 'Disabled' && status?.cacheStatus,
    Report: status?.stored?.report && `taskyard report ${metadata.name} --save report.html`,
  });
}

function attemptRow(attempt: AttemptRecord): string[] {
  const { number, reason, exitCode, failure, creationTime, startTime, completionTime } = attempt;
  const end = completionTime ? Date.parse(completionTime) : Date.now();
  const start = startTime ? Date.parse(startTime) : undefined;
  const result = completionTime
    ? `${reason}${exitCode ? ` (exit ${exitCode})` : ''}`
    : start
      ? 'Running'
      : 'Waiting';
  const notes = [
    failure === 'system' && 'no retry spent',
    attempt.executor === 'pool' && 'shared worker',
    attempt.capacity === 'spot' && 'spot',
    attempt.device,
    attempt.memory && `memory ${attempt.memory}`,
  ];
  return [
    String(number),
    out(reason === 'Completed' ? 'green' : completionTime ? 'red' : 'cyan', result),
    elapsed((start ?? end) - Date.parse(creationTime)),
    start === undefined ? '-' : elapsed(end - start),
    attempt.resource ?? attempt.pod ?? '-',
    attempt.node ?? '-',
    notes.filter(Boolean).join(', '),
  ];
}

function attemptsOf({ status }: TaskRun): string | undefined {
  const attempts = status?.attempts;
  if (!attempts || status.map) return undefined;
  const rows = attempts.map(attemptRow);
  const [head = '', ...lines] = table(['#', 'Result', 'Waited', 'Ran', 'Pod', 'Node', ''], rows).split('\n');
  const withCause = lines.map((line, index) => {
    // The last one's message is the run's.
    const message =
      index < attempts.length - 1 || !status.completionTime ? attempts[index]?.message : undefined;
    return message ? `${line}\n    ${out('dim', oneLine(message.split('\n')[0] ?? '', 110))}` : line;
  });
  return [head, ...withCause].join('\n');
}

/** Of many children, those that did not succeed are the ones to see. */
function worthShowing(children: readonly RunTree[], all: boolean): readonly RunTree[] {
  if (all || children.length <= MAX_CHILDREN_SHOWN) return children;
  const rank = ({ run }: RunTree): number => (phaseOf(run) === 'Succeeded' ? 2 : isFinished(run) ? 0 : 1);
  const chosen = new Set(children.toSorted((a, b) => rank(a) - rank(b)).slice(0, MAX_CHILDREN_SHOWN));
  return children.filter((child) => chosen.has(child));
}

function treeRows({ children }: RunTree, all: boolean, stem = ''): string[][] {
  const shown = worthShowing(children, all);
  const hidden = children.length - shown.length;
  const rows = shown.flatMap((child, index) => {
    const { run } = child;
    const last = index === shown.length - 1 && hidden === 0;
    const { reason, phase, map } = run.status ?? {};
    const detail = [reason !== phase && reason !== 'Completed' && reason, map && progressCounts(map)]
      .filter(Boolean)
      .join(', ');
    const label = `${out('dim', `${stem}${last ? '└─' : '├─'}`)} ${phaseMark(out, phaseOf(run))} ${run.spec.task}`;
    const row = [label, run.metadata.name, elapsed(elapsedOf(run, Date.now())), detail];
    return [row, ...treeRows(child, all, stem + (last ? '   ' : '│  '))];
  });
  return hidden > 0 ? [...rows, [out('dim', `${stem}└─ and ${hidden} more; --all lists them`)]] : rows;
}

export function describeRun(tree: RunTree, all: boolean): string[] {
  const { run } = tree;
  const { metadata, spec, status } = run;
  const storedBytes = status?.stored?.outputsBytes;
  const inputs = metadata.annotations?.[INPUTS_ANNOTATION]
    ? "They are large, and in the operator's store."
    : values(spec.inputs);
  const outputs =
    storedBytes === undefined
      ? values(status?.outputs)
      : `${byteSize(storedBytes)}: taskyard outputs ${metadata.name}`;
  return [
    overview(run),
    ...section('Inputs', inputs),
    ...section('Map', values(spec.map)),
    ...section('Overrides', values(spec.overrides)),
    ...section('Outputs', outputs),
    ...section('Attempts', attemptsOf(run)),
    ...section('Children', new Columns().format(treeRows(tree, all)).join('\n')),
    ...section(
      'Links',
      new Columns()
        .format((status?.links ?? []).map(({ name, url }) => [inert(name), inert(url)]))
        .join('\n'),
    ),
  ];
}
