import { isFinished, TaskRuns, type TaskRun } from '../../api/run.ts';
import { connect, type ConnectOptions } from '../../client/connect.ts';
import { followRun } from '../../client/follow.ts';
import { abortRun } from '../../client/runs.ts';
import { phaseOf } from '../../client/summary.ts';
import { CommandError } from '../errors.ts';
import { forEach } from '../failures.ts';
import { findRun } from '../find-run.ts';
import { note, print } from '../terminal/style.ts';

export async function abort(
  names: string[],
  options: ConnectOptions & { selector?: string; wait?: boolean },
): Promise<number> {
  const { selector: labelSelector, wait } = options;
  if (names.length > 0 === Boolean(labelSelector)) throw new CommandError('Name the runs, or else give -l.');
  const connection = connect(options);
  const { kube, namespace } = connection;
  const selected = labelSelector
    ? (await kube.list(TaskRuns, { namespace, labelSelector })).filter((run) => !isFinished(run))
    : [];
  if (labelSelector && selected.length === 0) note('No unfinished run has those labels.');

  const stopping: TaskRun[] = [];
  const asked = await forEach([...names, ...selected], async (target) => {
    const run = typeof target === 'string' ? await findRun(connection, target) : target;
    if (isFinished(run)) return print(`${run.metadata.name} had already ended as ${phaseOf(run)}`);
    stopping.push(await abortRun(connection, run));
    if (!wait) print(`${run.metadata.name} is being aborted`);
  });
  const awaited = await forEach(wait ? stopping : [], async (run) => {
    print(`${run.metadata.name} ended as ${phaseOf(await followRun(kube, run))}`);
  });
  return asked || awaited;
}
