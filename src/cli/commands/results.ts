import { isFinished, type TaskRun } from '../../api/run.ts';
import { valueText } from '../../api/template.ts';
import { connect, type ConnectOptions } from '../../client/connect.ts';
import { followRun } from '../../client/follow.ts';
import { phaseOf } from '../../client/summary.ts';
import { CommandError, ExitCode } from '../errors.ts';
import { findRun } from '../find-run.ts';
import { exitCodeOf, printOutputs, saveReport } from '../launch/result.ts';
import { offer } from '../suggest.ts';
import { serialize, type DataFormat } from '../terminal/output.ts';
import { err, inert, note, print } from '../terminal/style.ts';

/** A file or a pipe gets text exactly as it is. */
function harmless(text: string): string {
  return process.stdout.isTTY ? inert(text) : text;
}

export async function outputs(
  reference: string,
  only: string | undefined,
  options: ConnectOptions & { wait?: boolean; output?: DataFormat },
): Promise<number> {
  const connection = connect(options);
  const found = await findRun(connection, reference);
  const run = options.wait ? await followRun(connection.kube, found) : found;
  const { name } = run.metadata;
  if (!isFinished(run))
    throw new CommandError(`${name} has no outputs yet: it is ${phaseOf(run)}.`, 'Add --wait.');
  if (phaseOf(run) !== 'Succeeded') {
    note(
      `${name} has no outputs: it ended as ${phaseOf(run)} (${run.status?.reason}).`,
      err('dim', `See: taskyard describe ${name}`),
    );
    return exitCodeOf(run);
  }
  const values = await connection.data.outputs(run);
  if (only === undefined) printOutputs(values, options.output);
  else if (!Object.hasOwn(values, only))
    throw new CommandError(`${name} has no output ${only}.`, offer(only, Object.keys(values)));
  else print(options.output ? serialize(values[only], options.output) : harmless(valueText(values[only])));
  return ExitCode.ok;
}

function whyNoReport({ spec, status }: TaskRun): string | undefined {
  if (status?.resolved && !status.resolved.report)
    return 'A report is kept only for a Task with `report: true`.';
  if (spec.map) return 'Each item has its own: use --item on a pool, or else name the child run.';
  return status?.cacheStatus === 'Hit' ? 'Its outputs came from the cache, so nothing ran.' : undefined;
}

export async function report(
  reference: string,
  options: ConnectOptions & { item?: number; save?: string },
): Promise<void> {
  const connection = connect(options);
  const run = await findRun(connection, reference);
  const html = await connection.data.report(run, options.item);
  if (html === undefined) {
    throw new CommandError(
      `${run.metadata.name} has no report${isFinished(run) ? '' : ' yet'}.`,
      whyNoReport(run),
    );
  }
  if (options.save) await saveReport(options.save, html);
  else process.stdout.write(harmless(html));
}
