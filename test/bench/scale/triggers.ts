import { isFinished, TaskRuns } from '../../../src/api/run.ts';
import { Triggers } from '../../../src/api/trigger.ts';
import { api } from '../../e2e/support/api.ts';
import { task } from '../../e2e/support/manifests.ts';
import { waitFor } from '../../e2e/support/wait.ts';
import { follow, inParallel } from '../driver.ts';
import type { Lab } from '../lab.ts';
import { median, percentile, target } from '../report.ts';

const MINUTE = 60_000;
const MINUTES = 2;

/** Each trigger fires a pooled run once a minute. Lag is from the scheduled time until a watcher sees the run. */
export async function triggers(lab: Lab, size: number) {
  const namespace = lab.ns.name;
  await lab.warmPool();
  const handler = { runtime: 'python', source: 'def main(trigger_time):\n    pass\n' };
  await lab.ns.apply(
    task('timed', { environment: 'pool', inputs: { trigger_time: { type: 'datetime' } }, handler }),
  );

  // Time enough to create them all first.
  const first = Math.ceil((Date.now() + 5000 + size * 8) / 1000) * 1000;
  const end = first + MINUTES * MINUTE;
  const stop = new AbortController();
  const lags: number[] = [];
  const runs = await follow(TaskRuns, namespace, stop.signal);
  runs.onChange(({ object, previous }) => {
    const scheduled = Date.parse(object.spec.inputs!.trigger_time as string);
    if (!previous && scheduled < end) lags.push(Date.now() - scheduled);
  });
  await inParallel(size, 16, (index) => {
    const startTime = new Date(first + Math.floor((index * MINUTE) / size)).toISOString();
    const spec = { task: 'timed', fixedRate: { interval: '1m', startTime } };
    return api().create(Triggers, { metadata: { namespace, name: `t${index}` }, spec });
  });
  if (Date.now() > first) throw new Error('The triggers were not all created before the first was due');

  const before = await lab.usage();
  await waitFor(() => lags.length >= size * MINUTES || Date.now() > end + MINUTE, Boolean, {
    timeoutMs: 10 * MINUTE,
  });
  stop.abort();
  const after = await lab.usage();
  const figures = {
    medianLagMs: median(lags),
    p99LagMs: percentile(lags, 0.99),
    missed: size * MINUTES - lags.length,
    unfinishedAtEnd: runs
      .values()
      .filter((run) => !isFinished(run))
      .toArray().length,
    writesPerFiring: (after.writes - before.writes) / lags.length,
    cpuMsPerFiring: ((after.cpuSeconds - before.cpuSeconds) * 1000) / lags.length,
    peakMiB: after.peakMiB,
  };
  return {
    figures,
    targets: [
      ...target('p99 lag, ms', figures.p99LagMs, '<=', 1000),
      ...target('Missed', figures.missed, '<=', 0),
    ],
  };
}
