import { once } from 'node:events';
import { TaskEnvironments } from '../../api/environment.ts';
import { Tasks } from '../../api/task.ts';
import { runManifest } from '../../client/runs.ts';
import { ConfigMaps } from '../../kube/resource.ts';
import { LocalEngine } from '../../local/engine.ts';
import { leftOut } from '../../local/limits.ts';
import { required } from '../catalog.ts';
import { ExitCode } from '../errors.ts';
import { fileCatalog } from '../file-catalog.ts';
import { deliver } from '../launch/result.ts';
import { checkInputs, namingOf, specFromFlags } from '../launch/spec.ts';
import type { RunOptions } from '../syntax/run-flags.ts';
import { serialize } from '../terminal/output.ts';
import { RunView } from '../terminal/run-view.ts';
import { interruption } from '../terminal/signals.ts';
import { print } from '../terminal/style.ts';

export async function runLocally(name: string, options: RunOptions): Promise<number> {
  const catalog = await fileCatalog(options);
  const task = await required(catalog, Tasks, name);
  await required(catalog, TaskEnvironments, task.spec.environment);
  const spec = await specFromFlags(catalog, task, options);
  checkInputs(spec, task.spec);
  const manifest = runManifest(spec, namingOf(options, catalog.namespace));
  if (options.dryRun) {
    print(serialize(manifest, options.output === 'json' ? 'json' : 'yaml'));
    return ExitCode.ok;
  }

  const interrupted = interruption();
  await using engine = new LocalEngine({
    tasks: await catalog.list(Tasks),
    environments: await catalog.list(TaskEnvironments),
    configMaps: await catalog.list(ConfigMaps),
  });
  const created = await engine.start(manifest);
  const view = new RunView(created, { where: 'on this machine', quiet: options.quiet });
  const told = new Set<string>();
  engine.on('change', (run) => {
    for (const omission of run.status?.resolved ? leftOut(run.status.resolved) : []) {
      if (!told.has(omission)) view.aside(omission);
      told.add(omission);
    }
    if (run.metadata.uid === created.metadata.uid) view.update(run);
  });
  if (options.logs !== false && !options.quiet) engine.on('log', (line) => view.log(line));
  void once(interrupted, 'abort').then(() => engine.abort(created));

  const run = await engine.finished(created).finally(() => view.close());
  view.finish(run);
  const results = {
    outputs: () => engine.outputs(run),
    report: () => engine.report(run),
    reportHint: 'To keep it, add --report FILE.',
  };
  const code = await deliver(run, results, options);
  return interrupted.aborted ? ExitCode.interrupted : code;
}
