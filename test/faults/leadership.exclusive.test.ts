// These run alone: beside other tests, a leader can be starved of CPU until it loses its short lease.
import { TaskRuns } from '../../src/api/run.ts';
import { Triggers } from '../../src/api/trigger.ts';
import { Leases } from '../../src/kube/leader.ts';
import { Pods } from '../../src/kube/resource.ts';
import {
  BUSYBOX,
  environment,
  task,
  taskQueue,
  taskRun,
  test,
  type TestOperator,
  trigger,
  waitFor,
} from '../e2e/support/index.ts';
import { startTally } from '../e2e/support/tally.ts';

const RUNS = 50;
const INTERVAL_SECONDS = 5;

const leads = (operator: TestOperator) =>
  waitFor(async () => (await operator.metric('taskyard_leader')) === 1);

test('nothing is lost or repeated when the leader is killed, and when it is frozen and thawed', async ({
  newNamespace,
  startOperator,
  defer,
  tempDir,
  expect,
}) => {
  const ns = await newNamespace({ shared: false });
  const options = {
    namespaces: [ns],
    flags: { 'leader-elect': true, 'lease-duration': '10s', store: tempDir },
  };
  const first = await startOperator(options);
  const second = await startOperator(options);
  await leads(first);
  expect(await second.metric('taskyard_leader')).toBe(0);

  // The queue spreads the runs out, so that both faults find some waiting, some running and some finished.
  const tally = await startTally(defer);
  const names = Array.from({ length: RUNS }, (_, at) => `run-${at}`);
  await ns.apply(
    environment('shell', { image: BUSYBOX }),
    taskQueue('lane', { maxConcurrency: 8 }),
    task('count', {
      environment: 'shell',
      script: tally.shell,
      inputs: { trigger_time: { type: 'string', default: '' } },
    }),
    trigger('tick', {
      task: 'count',
      fixedRate: { interval: INTERVAL_SECONDS },
      catchUp: { policy: 'all' },
      successfulRunsHistoryLimit: 100,
    }),
    ...names.map((name) => taskRun(name, { task: 'count', overrides: { queue: 'lane' } })),
  );
  const started = (count: number) =>
    waitFor(() => tally.hits.filter((hit) => hit.startsWith('run-')).length >= count);

  await started(10);
  await first.kill();
  await leads(second);
  await first.start();

  await started(25);
  second.freeze();
  await leads(first);
  await started(40);
  second.thaw();
  expect(await second.exited).toBe(1);
  expect(second.log()).toContain('lost the lease');

  await Promise.all(names.map((name) => ns.succeeded(name)));
  await ns.patch(Triggers, 'tick', { spec: { active: false } });
  await ns.waitFor(
    Triggers,
    'tick',
    ({ metadata, status }) => status?.observedGeneration === metadata.generation,
  );
  const runs = await Promise.all(
    (await ns.list(TaskRuns)).map(({ metadata }) => ns.succeeded(metadata.name)),
  );
  expect(tally.hits.toSorted()).toEqual(runs.map(({ metadata }) => `${metadata.name}/1`).toSorted());
  expect(await ns.list(Pods)).toHaveLength(runs.length);

  const times = runs
    .flatMap(({ spec }) => (spec.inputs?.trigger_time as string | undefined) ?? [])
    .map(Date.parse)
    .toSorted((a, b) => a - b);
  expect(times.length).toBeGreaterThan(2);
  expect(times).toEqual(times.map((_, at) => times[0]! + at * INTERVAL_SECONDS * 1000));
});

test('a leader that stops cleanly hands over without waiting for its lease to end', async ({
  newNamespace,
  startOperator,
  annotate,
  expect,
}) => {
  const ns = await newNamespace({ shared: false });
  // Longer than the test may last.
  const options = { namespaces: [ns], flags: { 'leader-elect': true, 'lease-duration': '1h' } };
  const first = await startOperator(options);
  const second = await startOperator(options);
  await leads(first);

  const stoppedAt = Date.now();
  expect(await first.stop()).toBe(0);
  await leads(second);
  const { spec } = await ns.get(Leases, 'taskyard');
  expect(spec.leaseTransitions).toBe(1);
  await annotate(`handed over in ${Date.parse(spec.acquireTime!) - stoppedAt} ms`);
});
