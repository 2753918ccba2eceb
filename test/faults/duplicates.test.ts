// Ways in which other systems have run work twice, and proof that these tests notice when a guard is gone.
import { join } from 'node:path';
import { TaskRuns } from '../../src/api/run.ts';
import { Pods, resourcePath } from '../../src/kube/resource.ts';
import { api, BUSYBOX, environment, task, taskQueue, taskRun, waitFor } from '../e2e/support/index.ts';
import { range } from '../e2e/support/pools.ts';
import { countingScript, onePool } from './support/flows.ts';
import { test, type Lab } from './support/lab.ts';
import type { ApiRequest } from './support/proxy.ts';

function withoutGuard(guard: string, replacement: string) {
  const hook = join(import.meta.dirname, 'support/remove-guard.ts');
  return { env: { NODE_OPTIONS: `--import=${hook}`, GUARD_TO_REMOVE: JSON.stringify([guard, replacement]) } };
}

const createsPod = ({ method, path }: ApiRequest) => method === 'POST' && path.endsWith('/pods');

const applyOneRun = (lab: Lab) =>
  lab.ns.apply(
    environment('e', { image: BUSYBOX }),
    task('t', { environment: 'e', script: countingScript(lab) }),
    taskRun('r', { task: 't' }),
  );

test.concurrent("a pod that was created but is in neither the cache nor the run's status is adopted", async ({
  startLab,
  expect,
}) => {
  const lab = await startLab();
  const creates = () => lab.proxy.writes.filter(createsPod).length;
  lab.proxy.disturbance = {
    request: (request) => (createsPod(request) && creates() === 1 ? 'crash after' : undefined),
    rewrite: ({ method, path }, answer) =>
      method === 'GET' && path.endsWith('/pods')
        ? JSON.stringify({ ...JSON.parse(answer), items: [] })
        : answer,
    event: ({ path }) => (path.endsWith('/pods') ? 'withhold' : undefined),
  };
  await applyOneRun(lab);
  await lab.ns.waitFor(TaskRuns, 'r', ({ status }) => status?.attempts?.[0]?.uid);
  expect(creates()).toBeGreaterThan(1);

  lab.proxy.disturbance = {};
  await lab.operator.restart();
  lab.tally.open();
  expect((await lab.finished('r')).status).toMatchObject({ phase: 'Succeeded', attempts: [{}] });
  expect(await lab.audit()).toEqual([]);
});

/** Runs `r` to its end and its pod's removal, then starts an operator on a list from just before the pod was made. */
async function replayStaleRun(lab: Lab): Promise<void> {
  const { ns, proxy, operator } = lab;
  const runs = resourcePath(TaskRuns, ns.name);
  let staleList: Promise<string> | undefined;
  proxy.disturbance = {
    request(request) {
      if (!createsPod(request) || staleList) return undefined;
      staleList = api().transport.text({ method: 'GET', path: runs });
      // Keeps the run as it is until the list has been read.
      return 'crash before';
    },
  };
  lab.tally.open();
  await applyOneRun(lab);
  await lab.finished('r');
  await waitFor(
    () => ns.list(Pods),
    (pods) => pods.length === 0,
  );

  const stale = await staleList!;
  let checked = false;
  await operator.kill();
  proxy.disturbance = {
    rewrite(request, answer) {
      checked ||= request.path === `${runs}/r` || createsPod(request);
      return request.path === runs ? stale : answer;
    },
    event: ({ path }) => (path === runs ? 'withhold' : undefined),
  };
  await operator.start();
  await waitFor(() => checked, Boolean, { what: 'the operator to act on the stale run' });
}

test.concurrent('a stale copy of a finished run starts nothing', async ({ startLab, expect }) => {
  const lab = await startLab();
  await replayStaleRun(lab);
  expect(await lab.audit()).toEqual([]);
  expect(lab.executions('r')).toEqual(['r/1']);
});

test.concurrent('without the live read before a start, that stale copy is caught running twice', async ({
  startLab,
  expect,
}) => {
  const lab = await startLab(withoutGuard('justWritten || runs.isCurrent(run)', 'true'));
  await replayStaleRun(lab);
  expect(
    await waitFor(
      () => lab.violations(),
      (found) => found.length > 0,
    ),
  ).toContain('r/1 had a second pod');
});

test.concurrent("without rebuilding the queues at its start, a new operator is caught exceeding a queue's limit", async ({
  startLab,
  expect,
}) => {
  const lab = await startLab(withoutGuard('admission.resume(run, status', 'void (run, status'));
  lab.witness.limit('the limit', 1, () => true);
  await lab.ns.apply(taskQueue('q', { maxConcurrency: 1 }), environment('e', { image: BUSYBOX, queue: 'q' }));
  await lab.ns.apply(
    task('t', { environment: 'e', script: countingScript(lab) }),
    taskRun('first', { task: 't' }),
  );
  await lab.ns.waitFor(TaskRuns, 'first', ({ status }) => status?.attempts);
  await lab.operator.restart();
  await lab.ns.apply(taskRun('second', { task: 't' }));
  expect(
    await waitFor(
      () => lab.violations(),
      (found) => found.length > 0,
    ),
  ).toContain('the limit was exceeded');
});

test.concurrent('under late watches and restarts, an attempt binds to one worker and no worker is overfilled', async ({
  startLab,
  expect,
}) => {
  const lab = await startLab();
  const { ns, tally, proxy } = lab;
  const names = range(12).map((index) => `r${index}`);
  let claims = 0;
  proxy.disturbance = {
    event: () => ({ delayMs: 700 }),
    request({ path, body }) {
      if (!path.includes('/taskruns/') || !body.includes('"phase":"Running"')) return undefined;
      return ({ 2: 'crash after', 4: 'lose reply', 7: 'crash after', 9: 'lose reply' } as const)[
        ++claims as 2
      ];
    },
  };
  await ns.apply(
    environment('e', { image: BUSYBOX, reusable: { ...onePool(2), replicas: 2 } }),
    task('t', { environment: 'e', script: countingScript(lab) }),
    ...names.map((name) => taskRun(name, { task: 't' })),
  );
  await waitFor(tally.inside, (inside) => inside.length === 4);
  // Checked now, because later a slot is free as soon as a result arrives, before the record says so.
  const bound = (await ns.list(TaskRuns)).flatMap(({ status }) => status?.attempts ?? []);
  expect([...Map.groupBy(bound, ({ pod }) => pod).values()].map(({ length }) => length)).toEqual([2, 2]);
  tally.open();
  for (const name of names) await lab.finished(name);
  expect(lab.executions('r')).toEqual(names.map((name) => `${name}/1`).toSorted());
  expect(tally.peak()).toBe(4);
  expect(await lab.audit()).toEqual([]);
});
