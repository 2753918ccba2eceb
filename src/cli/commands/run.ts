import { CommandError } from '../errors.ts';
import type { RunOptions } from '../syntax/run-flags.ts';

export async function run(task: string, options: RunOptions): Promise<number> {
  if (options.local) {
    if (!options.filename)
      throw new CommandError(
        '--local needs the manifests.',
        `Name them: taskyard run --local -f FILE ${task}`,
      );
    return (await import('./run-locally.ts')).runLocally(task, options);
  }
  if (options.filename) {
    const advice = 'Add --local to run on this machine, or `kubectl apply` the files and leave out -f.';
    throw new CommandError('-f goes with --local: the cluster runs the Task that it has.', advice);
  }
  return (await import('./run-on-cluster.ts')).runOnCluster(task, options);
}
