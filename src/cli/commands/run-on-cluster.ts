import { Tasks } from '../../api/task.ts';
import { connect } from '../../client/connect.ts';
import { ownLabels, rerunSpec, runManifest } from '../../client/runs.ts';
import { clusterCatalog, required } from '../catalog.ts';
import { findRun } from '../find-run.ts';
import { launch } from '../launch/attend.ts';
import { checkInputs, namingOf, specFromFlags } from '../launch/spec.ts';
import type { RunOptions } from '../syntax/run-flags.ts';

export async function runOnCluster(name: string, options: RunOptions): Promise<number> {
  const connection = connect(options);
  const catalog = clusterCatalog(connection);
  const task = await required(catalog, Tasks, name);
  const spec = await specFromFlags(catalog, task, options);
  checkInputs(spec, task.spec);
  return launch(connection, runManifest(spec, namingOf(options, connection.namespace)), options);
}

export async function rerun(reference: string, options: RunOptions): Promise<number> {
  const connection = connect(options);
  const catalog = clusterCatalog(connection);
  const earlier = await findRun(connection, reference);
  const task = await required(catalog, Tasks, earlier.spec.task);
  const spec = await specFromFlags(catalog, task, options, await rerunSpec(connection, earlier));
  checkInputs(spec, task.spec);
  const naming = namingOf(options, connection.namespace);
  return launch(
    connection,
    runManifest(spec, { ...naming, labels: { ...ownLabels(earlier), ...naming.labels } }),
    options,
  );
}
