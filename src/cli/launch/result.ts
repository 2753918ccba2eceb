import { writeFile } from 'node:fs/promises';
import type { Phase } from '../../api/run-status.ts';
import type { TaskRun } from '../../api/run.ts';
import { phaseOf } from '../../client/summary.ts';
import type { JsonObject } from '../../lib/json.ts';
import { ExitCode } from '../errors.ts';
import type { LaunchFlags } from '../syntax/run-flags.ts';
import { serialize, type DataFormat } from '../terminal/output.ts';
import { err, note, print } from '../terminal/style.ts';

export interface Results {
  outputs(): Promise<JsonObject>;
  report(): Promise<string | undefined>;
  /** How to get a report that was not asked for. */
  reportHint: string;
}

const EXIT_CODES: Partial<Record<Phase, number>> = {
  Succeeded: ExitCode.ok,
  TimedOut: ExitCode.timedOut,
  Aborted: ExitCode.aborted,
};

export function exitCodeOf(run: TaskRun): number {
  return EXIT_CODES[phaseOf(run)] ?? ExitCode.failed;
}

/** Without a format, having no outputs prints nothing. */
export function printOutputs(outputs: JsonObject, format: DataFormat | undefined): void {
  if (format || Object.keys(outputs).length > 0) print(serialize(outputs, format ?? 'yaml'));
}

export async function saveReport(file: string, html: string): Promise<void> {
  await writeFile(file, html);
  note(err('dim', `The report is in ${file}.`));
}

/** Hands over what a finished run has made, and returns the exit code. */
export async function deliver(run: TaskRun, results: Results, flags: LaunchFlags): Promise<number> {
  if (flags.output === 'name') print(run.metadata.name);
  else if (phaseOf(run) === 'Succeeded') printOutputs(await results.outputs(), flags.output);
  if (flags.report) {
    const html = await results.report();
    if (html === undefined)
      note(err('yellow', `! The run has no report, so ${flags.report} was not written.`));
    else await saveReport(flags.report, html);
  } else if (run.status?.stored?.report && !flags.quiet) {
    note(err('dim', `It wrote a report. ${results.reportHint}`));
  }
  return exitCodeOf(run);
}
