import { Label } from '../../api/labels.ts';
import { TaskRuns, type TaskRun } from '../../api/run.ts';
import { Tasks } from '../../api/task.ts';
import { Triggers, type Trigger } from '../../api/trigger.ts';
import { connect, type ConnectOptions, type Connection } from '../../client/connect.ts';
import { followRun } from '../../client/follow.ts';
import { phaseOf } from '../../client/summary.ts';
import { isAlreadyExists } from '../../kube/errors.ts';
import type { Manifest } from '../../kube/resource.ts';
import { labelValue } from '../../lib/names.ts';
import { plural } from '../../lib/text.ts';
import { triggerInputProblems } from '../../triggers/check.ts';
import { runManifest } from '../../triggers/manifest.ts';
import { clusterCatalog, required } from '../catalog.ts';
import { CommandError, ExitCode } from '../errors.ts';
import { refuse } from '../launch/spec.ts';
import { parseTime, scheduleOf, zoneOf } from '../schedules.ts';
import { interruption } from '../terminal/signals.ts';
import { inPhaseColor, note, out, print } from '../terminal/style.ts';

interface Options extends ConnectOptions {
  from: string;
  to?: string;
  parallelism?: number;
  queue?: string;
  max: number;
  dryRun?: boolean;
}

function timesIn(trigger: Trigger, options: Options): number[] {
  const zone = zoneOf(trigger);
  const from = parseTime(options.from, '--from', zone);
  const asked = options.to === undefined ? Date.now() : parseTime(options.to, '--to', zone, 'end');
  // A run for a time to come would take the place of the trigger's own.
  const to = Math.min(asked, Date.now());
  if (from > to)
    throw new CommandError(`--from is ${from > asked && options.to ? 'after --to' : 'in the future'}.`);
  const { fixedRate } = trigger.spec;
  if (fixedRate && !fixedRate.startTime) {
    throw new CommandError(
      'A fixed rate with no startTime has no past times.',
      'Give it fixedRate.startTime, or use `trigger fire --time`.',
    );
  }
  const { times } = scheduleOf(trigger, from);
  const found = times
    .after(from - 1)
    .take(options.max + 1)
    .filter((time) => time <= to)
    .toArray();
  if (found.length > options.max) {
    throw new CommandError(
      `That range has ${times.count(from - 1, to)} times, and --max is ${options.max}.`,
      'Narrow it, or raise --max.',
    );
  }
  return found;
}

/** The time names the run, so a backfill can be repeated, and never doubles a run that the trigger made. */
async function ensure({ kube, data }: Connection, manifest: Manifest<TaskRun>): Promise<TaskRun | undefined> {
  const { name = '', namespace } = manifest.metadata;
  try {
    const run = await data.createRun(manifest);
    print(`${name} created`);
    return run;
  } catch (error) {
    if (!isAlreadyExists(error)) throw error;
    print(`${name} ${out('dim', 'exists')}`);
    return kube.get(TaskRuns, { name, namespace });
  }
}

async function runAll(
  connection: Connection,
  manifests: Manifest<TaskRun>[],
  parallelism: number,
): Promise<number> {
  const signal = interruption();
  const waiting = manifests.values();
  let failures = 0;
  const lane = async (): Promise<void> => {
    for (const manifest of waiting) {
      const started = signal.aborted ? undefined : await ensure(connection, manifest);
      const run = started && (await followRun(connection.kube, started, { signal }));
      if (!run || signal.aborted) continue;
      if (phaseOf(run) !== 'Succeeded') failures++;
      print(`${run.metadata.name} ${inPhaseColor(out, phaseOf(run))}`);
    }
  };
  await Promise.all(Array.from({ length: Math.min(parallelism, manifests.length) }, lane));
  if (signal.aborted) note('Runs that have started go on. The same command takes up the rest.');
  else note(`${manifests.length - failures} of ${plural(manifests.length, 'run')} succeeded.`);
  return signal.aborted ? ExitCode.interrupted : failures > 0 ? ExitCode.failed : ExitCode.ok;
}

export async function backfill(name: string, options: Options): Promise<number> {
  if (options.parallelism === 0) throw new CommandError('--parallelism must be at least 1.');
  const connection = connect(options);
  const catalog = clusterCatalog(connection);
  const trigger = await required(catalog, Triggers, name);
  const task = await required(catalog, Tasks, trigger.spec.task);
  refuse(triggerInputProblems(trigger.spec, task.spec), `Correct the Trigger ${name}.`);
  const { queue } = options;
  const spec =
    queue === undefined ? trigger.spec : { ...trigger.spec, overrides: { ...trigger.spec.overrides, queue } };
  const manifests = timesIn(trigger, options).map((time) =>
    runManifest({ ...trigger, spec }, task.spec, time, 'cli'),
  );

  if (manifests.length === 0) note('The schedule has no time in that range.');
  else if (options.dryRun) {
    const labelSelector = `${Label.trigger}=${labelValue(name)}`;
    const runs = await connection.kube.list(TaskRuns, { namespace: connection.namespace, labelSelector });
    const existing = new Set(runs.map(({ metadata }) => metadata.name));
    for (const {
      metadata: { name: run = '' },
    } of manifests)
      print(`${run} ${existing.has(run) ? out('dim', 'exists') : 'would be created'}`);
  } else if (options.parallelism) return runAll(connection, manifests, options.parallelism);
  else for (const manifest of manifests) await ensure(connection, manifest);
  return ExitCode.ok;
}
