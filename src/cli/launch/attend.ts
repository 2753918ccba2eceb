import { isFinished, type TaskRun } from '../../api/run.ts';
import type { Connection } from '../../client/connect.ts';
import { followRun, RunDeleted } from '../../client/follow.ts';
import { readLogs } from '../../client/logs.ts';
import type { Manifest } from '../../kube/resource.ts';
import { errorMessage } from '../../lib/text.ts';
import { ExitCode } from '../errors.ts';
import type { LaunchFlags } from '../syntax/run-flags.ts';
import { isDataFormat, serialize } from '../terminal/output.ts';
import { RunView } from '../terminal/run-view.ts';
import { interruption } from '../terminal/signals.ts';
import { err, note, print } from '../terminal/style.ts';
import { deliver } from './result.ts';

async function follow(
  { kube }: Connection,
  run: TaskRun,
  view: RunView,
  withLogs: boolean,
  signal: AbortSignal,
): Promise<TaskRun> {
  let latest = run;
  const onChange = (seen: TaskRun): void => view.update((latest = seen));
  if (withLogs) {
    const sinks = { onLine: view.log.bind(view), onGap: view.warn.bind(view), onCaughtUp: onChange };
    try {
      return await readLogs(kube, run, { follow: true, children: true, signal, ...sinks });
    } catch (error) {
      // The outcome matters more than the log.
      if (!(error instanceof RunDeleted)) view.warn(`No logs: ${errorMessage(error)}`);
    }
  }
  return followRun(kube, latest, { signal, onChange });
}

/** Creates a run on the cluster and, unless told otherwise, stays with it to its end. */
export async function launch(
  connection: Connection,
  manifest: Manifest<TaskRun>,
  flags: LaunchFlags,
): Promise<number> {
  const { data } = connection;
  if (flags.dryRun) {
    print(serialize(manifest, flags.output === 'json' ? 'json' : 'yaml'));
    return ExitCode.ok;
  }
  const created = await data.createRun(manifest);
  const { name, namespace } = created.metadata;
  if (flags.detach) {
    print(isDataFormat(flags.output) ? serialize(created, flags.output) : name);
    return ExitCode.ok;
  }

  const signal = interruption();
  const view = new RunView(created, { where: `in ${namespace}`, quiet: flags.quiet });
  const withLogs = !flags.quiet && (flags.logs ?? !created.spec.map);
  const run = await follow(connection, created, view, withLogs, signal).finally(() => view.close());
  const reference = `${name} -n ${namespace}`;
  if (!isFinished(run)) {
    note(
      '',
      `The run goes on. ${err('dim', 'To follow it or stop it:')}`,
      `  taskyard logs -f ${reference}`,
      `  taskyard abort ${reference}`,
    );
    return ExitCode.interrupted;
  }
  view.finish(run);
  const reportHint = `Save it with: taskyard report ${reference} --save report.html`;
  return deliver(
    run,
    { outputs: () => data.outputs(run), report: () => data.report(run), reportHint },
    flags,
  );
}
