import { Label } from '../api/labels.ts';
import { TaskRuns, type TaskRun } from '../api/run.ts';
import { Tasks } from '../api/task.ts';
import type { Connection } from '../client/connect.ts';
import { byCreation } from '../client/summary.ts';
import { clusterCatalog, required } from './catalog.ts';
import { CommandError } from './errors.ts';

export const TOP_LEVEL = `!${Label.parent}`;

async function latestRun({ kube, namespace }: Connection): Promise<TaskRun> {
  let latest: TaskRun | undefined;
  for await (const { items } of kube.pages(TaskRuns, { namespace, labelSelector: TOP_LEVEL })) {
    for (const run of items) if (!latest || byCreation(latest, run) < 0) latest = run;
  }
  if (!latest) throw new CommandError(`There are no runs in the namespace ${namespace}.`);
  return latest;
}

/** By its name, by the form that kubectl prints, or `@latest`. */
export async function findRun(connection: Connection, reference: string): Promise<TaskRun> {
  if (reference === '@latest') return latestRun(connection);
  const name = reference.replace(/^(task)?runs?(\.taskyard\.dev)?\//, '');
  const catalog = clusterCatalog(connection);
  return required(catalog, TaskRuns, name).catch(async (error: unknown) => {
    if (
      !(error instanceof CommandError) ||
      !name ||
      !(await catalog.find(Tasks, name).catch(() => undefined))
    )
      throw error;
    throw new CommandError(
      error.message,
      `That is a task. \`taskyard get runs --task ${name}\` lists its runs.`,
    );
  });
}
