import { setTimeout as sleep } from 'node:timers/promises';
import { TaskQueues } from '../../../src/api/queue.ts';
import { TaskRuns } from '../../../src/api/run.ts';
import { api } from '../../e2e/support/api.ts';
import { taskQueue } from '../../e2e/support/manifests.ts';
import { drive, runOf } from '../driver.ts';
import { LONG, type Lab } from '../lab.ts';
import { median, target } from '../report.ts';

const SETTLE_SECONDS = 15;
const IDLE_SECONDS = 90;
const RESTARTS = 5;

async function seconds(work: () => Promise<unknown>): Promise<number> {
  const began = performance.now();
  await work();
  return (performance.now() - began) / 1000;
}

/** Seconds from kill -9 until the new process has made a pass over every run. */
async function restart({ operator }: Lab, size: number): Promise<number> {
  const passes = () =>
    operator.metric('taskyard_reconcile_duration_seconds_count', { controller: 'runs' }).catch(() => 0);
  await operator.kill();
  // `waitFor` polls too seldom for a measurement.
  const untilDone = seconds(async () => {
    while ((await passes()) < size) await sleep(100);
  });
  await operator.start();
  return untilDone;
}

/** Half of the runs have finished, and half wait in a queue. */
export async function backlog(lab: Lab, size: number) {
  const { ns } = lab;
  await lab.warmPool();
  await ns.apply(taskQueue('closed', { paused: true }));
  await drive(runOf('pooled'), ns.name, size / 2, 32);
  const queued = runOf('pooled', { overrides: { queue: 'closed' } });
  await drive(
    { ...queued, succeeded: ({ status }) => status?.reason === 'QueuePaused' || undefined },
    ns.name,
    size / 2,
    128,
  );
  await ns.waitFor(TaskQueues, 'closed', ({ status }) => status?.waiting === size / 2, LONG);

  await sleep(SETTLE_SECONDS * 1000);
  const before = await lab.usage();
  await sleep(IDLE_SECONDS * 1000);
  const after = await lab.usage();

  const [lists, restarts]: [number[], number[]] = [[], []];
  const restarted: (typeof after)[] = [];
  for (let round = 0; round < RESTARTS; round++) {
    lists.push(await seconds(() => api().list(TaskRuns, { namespace: ns.name })));
    restarts.push(await restart(lab, size));
    restarted.push(await lab.usage());
  }
  const [listSeconds, restartSeconds] = [median(lists), median(restarts)];
  const figures = {
    idleMiB: after.rssMiB,
    peakMiB: Math.max(after.peakMiB, ...restarted.map(({ peakMiB }) => peakMiB)),
    cpuMsPerRun: (before.cpuSeconds * 1000) / size,
    idleCpuPercent: ((after.cpuSeconds - before.cpuSeconds) / IDLE_SECONDS) * 100,
    idleWrites: after.writes - before.writes,
    listSeconds,
    restartSeconds,
    runWritesOnRestart: Math.max(...restarted.map(({ runWrites }) => runWrites)),
  };
  const targets = [
    target("The operator's peak MiB", figures.peakMiB, '<=', 400),
    target('Idle CPU, % of a core', figures.idleCpuPercent, '<=', 1),
    target('Writes while idle', figures.idleWrites, '<=', 0),
    target('A restart / one list of the runs', restartSeconds / listSeconds, '<=', 2),
  ].flat();
  return { figures, targets };
}
