import { drive, runOf } from '../driver.ts';
import { NO_OP, type Lab } from '../lab.ts';
import { task } from '../../e2e/support/manifests.ts';
import { median, percentile, target } from '../report.ts';

/**
 * One namespace's runs all become ready at once, when their Task is applied, while another runs one at a time.
 * They are created beforehand, so that the flood is the operator's work and not the client's.
 */
export async function flood(lab: Lab, size: number) {
  await Promise.all([lab.warmPool(lab.ns), lab.warmPool(lab.other)]);
  const quietRuns = async (count: number) =>
    (await drive(runOf('pooled', { ttlAfterFinished: 0 }), lab.other.name, count, 1)).latencies;
  await quietRuns(500);
  const usual = await quietRuns(300);
  await drive({ ...runOf('late'), succeeded: ({ status }) => status && true }, lab.ns.name, size, 128);

  const finished = () => lab.operator.metric('taskyard_runs_finished_total');
  const before = await finished();
  await lab.ns.apply(task('late', { environment: 'pool', ...NO_OP }));
  const began = performance.now();
  const flooded: number[] = [];
  while ((await finished()) - before - flooded.length < size) flooded.push(...(await quietRuns(20)));
  const figures = {
    usualMedianMs: median(usual),
    floodedMedianMs: median(flooded),
    usualP99Ms: percentile(usual, 0.99),
    floodedP99Ms: percentile(flooded, 0.99),
    floodPerSecond: size / ((performance.now() - began) / 1000),
  };
  return {
    figures,
    targets: target(
      'Median latency in the flood / the usual',
      figures.floodedMedianMs / figures.usualMedianMs,
      '<=',
      3,
    ),
  };
}
