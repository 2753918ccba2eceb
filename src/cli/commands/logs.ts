import { once } from 'node:events';
import { isFinished, type TaskRun } from '../../api/run.ts';
import { connect, type ConnectOptions } from '../../client/connect.ts';
import { readLogs, type LogLine } from '../../client/logs.ts';
import { phaseOf } from '../../client/summary.ts';
import { plural } from '../../lib/text.ts';
import { CommandError, ExitCode } from '../errors.ts';
import { findRun } from '../find-run.ts';
import { interruption } from '../terminal/signals.ts';
import { err, inert, inertLogLine, note, out } from '../terminal/style.ts';

interface Options extends ConnectOptions {
  follow?: boolean;
  attempt?: number;
  item?: number;
  children?: boolean;
  tail?: number;
  timestamps?: boolean;
}

function format(line: LogLine, root: TaskRun, options: Options): string {
  const ofRoot = line.run === root.metadata.name;
  const item = root.spec.map && options.item === undefined ? line.item : undefined;
  const foreign = !ofRoot && !(root.spec.map && line.item !== undefined);
  const label = [foreign && line.run, item?.toString(), line.member].filter(Boolean).join(' ');
  const prefix = `${options.timestamps ? `${line.time} ` : ''}${label && `[${label}] `}`;
  return `${out('dim', prefix)}${inertLogLine(line.text, process.stdout)}\n`;
}

function whyEmpty(run: TaskRun): string {
  if (run.status?.reason === 'CacheHit') return 'The outputs came from the cache, so nothing ran.';
  if (run.status?.attempts?.some(({ startTime }) => startTime)) return 'The log has no such lines.';
  const state = `${phaseOf(run)}${run.status?.reason ? ` (${run.status.reason})` : ''}`;
  return isFinished(run)
    ? `Nothing ran: the run is ${state}.`
    : `Nothing has run yet: the run is ${state}. Add -f to wait.`;
}

export async function logs(reference: string, options: Options): Promise<number> {
  const { follow, children, attempt, item, tail } = options;
  const connection = connect(options);
  const run = await findRun(connection, reference);
  const attempts = run.status?.counters?.attempts ?? 0;
  if (item !== undefined && !run.spec.map)
    throw new CommandError(`--item needs a map, and ${run.metadata.name} is not one.`);
  if (attempt !== undefined && (attempt === 0 || (attempt > attempts && !follow))) {
    throw new CommandError(`There is no attempt ${attempt}: the run has had ${plural(attempts, 'attempt')}.`);
  }

  const last: string[] = [];
  const seen = { lines: 0, gaps: 0, attempt: 1 };
  const onLine = async (line: LogLine): Promise<void> => {
    if ((attempt ?? line.attempt) !== line.attempt || (item ?? line.item) !== line.item) return;
    seen.lines++;
    const text = format(line, run, options);
    if (tail !== undefined) {
      if (last.push(text) > tail) last.shift();
      return;
    }
    if (line.run === run.metadata.name && attempt === undefined && line.attempt > seen.attempt) {
      seen.attempt = line.attempt;
      note(err('dim', `--- attempt ${line.attempt} ---`));
    }
    if (!process.stdout.write(text)) await once(process.stdout, 'drain');
  };
  const onGap = (message: string): void => {
    seen.gaps++;
    note(err('yellow', `! ${inert(message)}`));
  };
  const signal = interruption();
  const latest = await readLogs(connection.kube, run, { follow, children, signal, onLine, onGap });
  process.stdout.write(last.join(''));
  if (signal.aborted) return ExitCode.interrupted;
  if (seen.lines === 0 && seen.gaps === 0) note(err('dim', whyEmpty(latest)));
  return seen.lines === 0 && seen.gaps > 0 ? ExitCode.error : ExitCode.ok;
}
