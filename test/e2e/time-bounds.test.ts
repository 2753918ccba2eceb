import { TaskRuns } from '../../src/api/run.ts';
import { Pods } from '../../src/kube/resource.ts';
import { BUSYBOX, environment, task, taskRun, test } from './support/index.ts';

const busybox = environment('e', { image: BUSYBOX });
const NO_NODE = { spec: { nodeSelector: { 'test.taskyard.dev/nowhere': 'true' } } };
const endless = (spec: object) =>
  task('t', { environment: 'e', script: 'trap "exit 0" TERM; echo working; sleep 600 & wait', ...spec });
const elapsed = (from: string | undefined, to: string | undefined) => Date.parse(to!) - Date.parse(from!);

test.concurrent('N retries give N+1 timed-out attempts, whose logs stay readable', async ({ ns, expect }) => {
  await ns.apply(busybox, endless({ timeout: 2, retries: 2 }), taskRun('r', { task: 't' }));
  const { status } = await ns.finished('r');
  expect(status).toMatchObject({ phase: 'TimedOut', reason: 'Timeout' });
  expect(status.attempts).toMatchObject(
    Array.from({ length: 3 }, () => ({ reason: 'Timeout', failure: 'user' })),
  );
  for (const { pod, startTime, completionTime } of status.attempts!) {
    expect(elapsed(startTime, completionTime)).toBeGreaterThanOrEqual(2000);
    await ns.waitFor(Pods, pod!, (found) => found.status?.containerStatuses?.[0]?.state?.terminated);
    expect(await ns.logs(pod!)).toBe('working\n');
  }
});

test.concurrent('maxQueuedTime spends a retry, and waiting does not count towards the timeout', async ({
  ns,
  expect,
}) => {
  await ns.apply(
    busybox,
    endless({ maxQueuedTime: 2, timeout: 1, retries: 1 }),
    taskRun('no-node', { task: 't', overrides: { podTemplate: NO_NODE } }),
    taskRun('no-queue', { task: 't', overrides: { queue: 'missing' } }),
  );
  for (const name of ['no-node', 'no-queue']) {
    const { status } = await ns.finished(name);
    const expired = { reason: 'MaxQueuedTimeExceeded', failure: 'user' };
    expect(status).toMatchObject({ phase: 'TimedOut', reason: expired.reason, attempts: [expired, expired] });
    expect(elapsed(status.startTime, status.completionTime)).toBeGreaterThanOrEqual(4000);
  }
});

test.concurrent('the deadline ends a run at any stage, whatever retries are left', async ({ ns, expect }) => {
  await ns.apply(
    busybox,
    endless({ retries: 9, deadline: 6 }),
    task('fails', { environment: 'e', script: 'exit 1', retries: 9, backoff: { base: '1h' }, deadline: 8 }),
    taskRun('running', { task: 't' }),
    taskRun('unscheduled', { task: 't', overrides: { podTemplate: NO_NODE } }),
    taskRun('backing-off', { task: 'fails' }),
    taskRun('no-task', { task: 'missing', overrides: { deadline: 6 } }),
  );
  for (const name of ['running', 'unscheduled', 'backing-off', 'no-task']) {
    const { metadata, status } = await ns.finished(name);
    expect(status, name).toMatchObject({ phase: 'TimedOut', reason: 'DeadlineExceeded' });
    expect(status.attempts?.length ?? 0, name).toBeLessThanOrEqual(1);
    expect(elapsed(metadata.creationTimestamp, status.completionTime)).toBeGreaterThanOrEqual(6000);
  }
});

test.concurrent('each bound keeps its clock and its reason across a restart', async ({
  startOperator,
  expect,
}) => {
  const operator = await startOperator();
  const { ns } = operator;
  await ns.apply(busybox, endless({}), taskRun('timeout', { task: 't', overrides: { timeout: 6 } }));
  const { status: before } = await ns.running('timeout');
  await ns.apply(
    taskRun('queued', { task: 't', overrides: { maxQueuedTime: 5, podTemplate: NO_NODE } }),
    taskRun('deadline', { task: 't', overrides: { deadline: 5, podTemplate: NO_NODE } }),
  );
  await ns.waitFor(TaskRuns, 'queued', ({ status }) => status?.attempts);
  await operator.restart();
  const [timeout, queued, deadline] = await Promise.all(
    ['timeout', 'queued', 'deadline'].map((name) => ns.finished(name)),
  );
  expect(timeout!.status.attempts).toMatchObject([
    { reason: 'Timeout', startTime: before.attempts![0]!.startTime },
  ]);
  expect([queued!.status.reason, deadline!.status.reason]).toEqual([
    'MaxQueuedTimeExceeded',
    'DeadlineExceeded',
  ]);
});
