import { pino } from 'pino';
import { Label } from '../../src/api/labels.ts';
import { findCondition } from '../../src/api/object.ts';
import { isFinished, TaskRuns, type TaskRun } from '../../src/api/run.ts';
import { Tasks } from '../../src/api/task.ts';
import { Triggers } from '../../src/api/trigger.ts';
import { Informer } from '../../src/kube/informer.ts';
import { Events, resource, type KubeObject } from '../../src/kube/resource.ts';
import { scheduledTimeOf } from '../../src/triggers/manifest.ts';
import { formatTime } from '../../src/triggers/times.ts';
import {
  api,
  BUSYBOX,
  environment,
  task,
  taskQueue,
  test,
  trigger,
  waitFor,
  type TestNamespace,
} from './support/index.ts';

const everySecond = { fixedRate: { interval: 1 } };

/** Tasks whose runs need no pod: those of `held` stay unfinished, and those of `refused` fail at once. */
const podless = [
  environment('e', { image: BUSYBOX }),
  taskQueue('held', { paused: true }),
  taskQueue('refused', { paused: true, depth: 0 }),
  task('held', { environment: 'e', script: 'true', queue: 'held' }),
  task('refused', { environment: 'e', script: 'true', queue: 'refused' }),
];

async function runsOf(ns: TestNamespace, name: string): Promise<TaskRun[]> {
  const runs = await ns.list(TaskRuns, `${Label.trigger}=${name}`);
  return runs.sort((a, b) => scheduledTimeOf(a) - scheduledTimeOf(b));
}

const atLeast = (ns: TestNamespace, name: string, count: number) =>
  waitFor(
    () => runsOf(ns, name),
    (runs) => runs.length >= count,
  );

const withReason = async (ns: TestNamespace, name: string, reason: string) =>
  ns.waitFor(Triggers, name, (object) => findCondition(object, 'Ready')?.reason === reason);

const abort = (ns: TestNamespace, run: TaskRun) =>
  ns.patch(TaskRuns, run.metadata.name, { spec: { abort: true } });

test.concurrent('a run gets the inputs, time, overrides and metadata, and outlives its trigger', async ({
  ns,
  expect,
}) => {
  const inputs = { config: { sizes: [1, 2.5], on: true }, note: '$(x) "y"' };
  await ns.apply(
    environment('e', { image: BUSYBOX }),
    task('t', {
      environment: 'e',
      inputs: { config: { type: 'object' }, note: { type: 'string' }, trigger_time: { type: 'datetime' } },
      script: 'echo "$INPUT_TRIGGER_TIME $INPUT_NOTE $MODE"',
    }),
    trigger('report', {
      task: 't',
      ...everySecond,
      concurrencyPolicy: 'Forbid',
      inputs,
      overrides: { envVars: { MODE: 'scheduled' }, queue: 'later' },
      overwriteCache: true,
      labels: { team: 'data' },
      annotations: { 'example.com/note': 'a b' },
    }),
  );
  const { status } = await ns.waitFor(Triggers, 'report', (object) => object.status?.lastRun);
  const [time, name] = [status!.lastFireTime!, status!.lastRun!];
  expect(await ns.kubectl(['get', 'trig'])).toMatch(
    /SCHEDULE +ACTIVE +LAST +NEXT .*\nreport +t +every 1s +true +\d\w+ +20\S+Z +True +Scheduled/,
  );

  await ns.delete(Triggers, 'report');
  await ns.apply(taskQueue('later'));
  const run = await ns.succeeded(name);
  expect(await ns.runLog(name)).toBe(`${time} $(x) "y" scheduled\n`);
  expect(run.spec).toMatchObject({ inputs: { ...inputs, trigger_time: time }, overwriteCache: true });
  expect(run.metadata.labels).toMatchObject({
    team: 'data',
    [Label.trigger]: 'report',
    [Label.createdBy]: 'trigger',
  });
  expect(run.metadata.annotations).toMatchObject({ 'example.com/note': 'a b' });
});

test.concurrent('apply refuses what the schema can see', async ({ ns, expect }) => {
  const mistakes: [object, string][] = [
    [{}, 'exactly one of cron, fixedRate'],
    [{ cron: ' ' }, 'is empty'],
    [{ cron: '5 4 * *' }, 'has four fields'],
    [{ cron: '0 5 4 * * *' }, 'has six fields'],
    [{ cron: 'TZ=UTC 5 4 * * *' }, 'set timeZone'],
    [{ fixedRate: { interval: 0 } }, 'at least one second'],
    [{ fixedRate: { interval: '500ms' } }, 'at least one second'],
    [{ fixedRate: { interval: 5, startTime: 'noon' } }, 'startTime'],
    [{ ...everySecond, timeZone: 'UTC' }, 'timeZone goes with cron'],
    [{ cron: '@daily', catchUp: { policy: 'none', window: 5 } }, 'no effect'],
    [{ cron: '@daily', labels: { 'a b': 'c' } }, 'a key must be'],
    [{ cron: '@daily', labels: { a: 'b c' } }, 'labels.a'],
  ];
  for (const [spec, words] of mistakes) {
    await expect(ns.apply(trigger('t', { task: 't', ...spec }))).rejects.toThrow(words);
    const inline = task('t', { environment: 'e', triggers: [{ name: 'n', ...spec }] });
    await expect(ns.apply(inline)).rejects.toThrow(words);
  }
});

test.concurrent('a bad trigger says why, affects no other, and fires once mended', async ({ ns, expect }) => {
  const bad = {
    syntax: [{ cron: '61 * * * *' }, 'InvalidSchedule', 'spec.cron: the minute field'],
    zone: [{ cron: '@daily', timeZone: 'Mars/Olympus' }, 'UnknownTimeZone', 'spec.timeZone'],
    never: [{ cron: '0 0 31 2 *' }, 'NeverFires', 'can never fire'],
    input: [{ ...everySecond, task: 'sized' }, 'InvalidInputs', 'spec.inputs.size: is required'],
    gpu: [{ ...everySecond, overrides: { resources: { gpu: 'Z9:1' } } }, 'InvalidSpec', 'Z9'],
    early: [{ ...everySecond, task: 'later' }, 'TaskNotFound', 'later'],
  } as const;
  await ns.apply(
    ...podless,
    task('sized', { environment: 'e', queue: 'held', inputs: { size: { type: 'integer' } } }),
    ...Object.entries(bad).map(([name, [spec]]) => trigger(name, { task: 'held', ...spec })),
    trigger('leap', { task: 'held', cron: ' 0  9 29 feb ? ', timeZone: 'Asia/Tokyo' }),
  );
  for (const [name, [, reason, words]] of Object.entries(bad)) {
    const ready = findCondition(await withReason(ns, name, reason), 'Ready');
    expect(ready).toMatchObject({ status: 'False', message: expect.stringContaining(words) });
  }
  const { status } = await withReason(ns, 'leap', 'Scheduled');
  expect(status?.upcoming?.map((time) => time.slice(4))).toEqual(Array(5).fill('-02-29T00:00:00Z'));
  await ns.waitFor(Triggers, 'early', (object) => object.status?.skipped?.[0]?.reason === 'NotReady');
  expect(await ns.list(TaskRuns)).toEqual([]);

  await ns.apply(task('later', { environment: 'e', queue: 'held' }));
  await ns.patch(Triggers, 'input', { spec: { inputs: { size: 1 } } });
  await Promise.all([atLeast(ns, 'early', 1), atLeast(ns, 'input', 1)]);
});

test.concurrent('a run that the cluster refuses is reported, and created when it may be', async ({
  ns,
  expect,
}) => {
  const Quotas = resource<KubeObject & { spec: object; status?: object }>(
    'v1',
    'ResourceQuota',
    'resourcequotas',
  );
  const hard = { 'count/taskruns.taskyard.dev': '0' };
  await ns.apply(...podless, {
    apiVersion: 'v1',
    kind: 'ResourceQuota',
    metadata: { name: 'none' },
    spec: { hard },
  });
  await ns.patch(Quotas, 'none', { status: { hard, used: hard } }, { subresource: 'status' });
  await ns.apply(trigger('t', { task: 'held', ...everySecond, catchUp: { policy: 'all' } }));
  const refused = await withReason(ns, 't', 'RunNotCreated');
  expect(findCondition(refused, 'Ready')?.message).toContain('quota');

  await ns.delete(Quotas, 'none');
  const [first] = await atLeast(ns, 't', 1);
  expect(findCondition(refused, 'Ready')?.message).toContain(formatTime(scheduledTimeOf(first!)));
  await withReason(ns, 't', 'Scheduled');
});

test.concurrent('Forbid skips, Replace aborts and Queue waits', async ({ ns, expect }) => {
  const policies = ['Forbid', 'Replace', 'Queue'];
  await ns.apply(
    ...podless,
    ...policies.map((concurrencyPolicy) =>
      trigger(concurrencyPolicy.toLowerCase(), {
        task: 'held',
        ...everySecond,
        concurrencyPolicy,
        failedRunsHistoryLimit: 500,
      }),
    ),
  );

  await ns.waitFor(Triggers, 'forbid', ({ status }) => (status?.skipped?.at(-1)?.count ?? 0) >= 2);
  const blockers = await runsOf(ns, 'forbid');
  expect(blockers).toHaveLength(1);
  await waitFor(async () => (await ns.list(Events)).some(({ reason }) => reason === 'Overlap'));
  await ns.delete(TaskRuns, blockers[0]!.metadata.name);
  expect(scheduledTimeOf((await atLeast(ns, 'forbid', 1))[0]!)).toBeGreaterThan(
    scheduledTimeOf(blockers[0]!),
  );

  const [replaced] = await atLeast(ns, 'replace', 2);
  expect((await ns.finished(replaced!.metadata.name)).status.phase).toBe('Aborted');

  const { status } = await ns.waitFor(
    Triggers,
    'queue',
    (object) => (object.status?.pending?.length ?? 0) >= 2,
  );
  const ahead = await runsOf(ns, 'queue');
  expect(ahead).toHaveLength(1);
  await abort(ns, ahead[0]!);
  const queued = await atLeast(ns, 'queue', 2);
  expect(queued.slice(1).map((run) => formatTime(scheduledTimeOf(run)))).toEqual(
    status?.pending?.slice(0, 1),
  );
});

test.concurrent('triggers that are due together each fire once, and record it', async ({ ns, expect }) => {
  const names = Array.from({ length: 24 }, (_, index) => `t${index}`);
  const fixedRate = { interval: 4, startTime: '2026-01-01T00:00:00Z' };
  await ns.apply(
    ...podless,
    ...names.map((name) => trigger(name, { task: 'held', fixedRate, concurrencyPolicy: 'Forbid' })),
  );
  const triggers = await waitFor(
    () => ns.list(Triggers),
    (all) => all.every(({ status }) => status?.lastRun),
  );
  const runs = await ns.list(TaskRuns);
  expect(runs.map(({ metadata }) => metadata.name).sort()).toEqual(
    triggers.map(({ status }) => status!.lastRun!).sort(),
  );
});

test.concurrent('reactivation fires for no earlier time, and history is pruned to its limit', async ({
  ns,
  expect,
}) => {
  const spec = { task: 'refused', ...everySecond, catchUp: { policy: 'all' }, failedRunsHistoryLimit: 1 };
  await ns.apply(...podless, trigger('t', spec));
  await atLeast(ns, 't', 2);
  await ns.patch(Triggers, 't', { spec: { active: false } });
  const { status } = await withReason(ns, 't', 'Inactive');
  const kept = await waitFor(
    () => runsOf(ns, 't'),
    (runs) => runs.length === 1 && runs.every(isFinished),
  );
  expect(kept[0]?.metadata.name).toBe(status?.lastRun);

  const reactivated = Date.now();
  await ns.patch(Triggers, 't', { spec: { active: true, failedRunsHistoryLimit: 500 } });
  expect(scheduledTimeOf((await atLeast(ns, 't', 2))[1]!)).toBeGreaterThan(reactivated);
});

test.concurrent("a task's triggers follow the task, but keep a user's choice of active", async ({
  ns,
  expect,
}) => {
  const owner = (...triggers: object[]) =>
    task(
      't',
      { environment: 'e', queue: 'held', triggers },
      { labels: { 'app.kubernetes.io/instance': 'app' } },
    );
  const nightly = { name: 'nightly', cron: '@daily', autoActivate: false };
  await ns.apply(...podless, trigger('t-taken', { task: 'held', cron: '@yearly' }));
  await ns.apply(owner(nightly, { name: 'tick', ...everySecond }, { name: 'taken', cron: '@weekly' }));
  await atLeast(ns, 't-tick', 1);
  const created = await withReason(ns, 't-nightly', 'Inactive');
  expect(created.metadata.labels).toEqual({ [Label.task]: 't' });

  await ns.waitFor(Tasks, 't', (object) => findCondition(object, 'Ready')?.reason === 'TriggerNameTaken');
  expect((await ns.get(Triggers, 't-taken')).spec.cron).toBe('@yearly');
  await ns.delete(Triggers, 't-taken');
  await ns.waitFor(Triggers, 't-taken', ({ spec }) => spec.cron === '@weekly');
  await ns.waitFor(Tasks, 't', (object) => findCondition(object, 'Ready')?.status === 'True');

  await ns.patch(Triggers, 't-nightly', { spec: { active: true, cron: '@monthly' } });
  await ns.waitFor(Triggers, 't-nightly', ({ spec }) => spec.cron === '@daily');
  await ns.apply(owner({ ...nightly, cron: '@yearly' }));
  expect((await ns.waitFor(Triggers, 't-nightly', ({ spec }) => spec.cron === '@yearly')).spec.active).toBe(
    true,
  );
  await ns.gone(Triggers, 't-tick');

  await ns.delete(Tasks, 't');
  await ns.gone(Triggers, 't-nightly');
});

test.concurrent('a one-second trigger neither skips nor repeats across kill -9, two replicas and pruning', async ({
  startOperator,
  defer,
  expect,
}) => {
  const first = await startOperator();
  const { ns } = first;
  // With no leader election, so that both fire.
  const second = await startOperator({ namespaces: [ns] });

  const [created, pruned]: [number[], number[]] = [[], []];
  const watching = new AbortController();
  defer(() => watching.abort());
  const runs = new Informer(api(), TaskRuns, {
    namespaces: [ns.name],
    labelSelector: `${Label.trigger}=all`,
    log: pino({ enabled: false }),
  });
  runs.onChange(({ object, previous, deleted }) => {
    if (deleted || !previous) (deleted ? pruned : created).push(scheduledTimeOf(object));
  });
  await runs.start(watching.signal);
  const reaches = (times: number[], instant: number) => waitFor(() => times.some((time) => time > instant));

  await ns.apply(
    ...podless,
    trigger('all', {
      task: 'refused',
      ...everySecond,
      catchUp: { policy: 'all' },
      failedRunsHistoryLimit: 0,
    }),
  );
  await reaches(created, Date.now() + 1000);
  second.freeze();
  await reaches(pruned, Date.now());
  await first.kill();
  second.thaw();
  await reaches(created, Date.now());
  await ns.apply(trigger('none', { task: 'held', ...everySecond, catchUp: { policy: 'none' } }));
  await ns.waitFor(Triggers, 'none', ({ status }) => status?.lastRun);
  await second.kill();

  const downSince = Date.now();
  await waitFor(() => Date.now() > downSince + 2500);
  await first.start();
  await reaches(created, Date.now());

  const { status } = await ns.get(Triggers, 'all');
  const activation = Date.parse(status!.activationTime!);
  expect(created).toEqual(created.map((_, index) => activation + (index + 1) * 1000));
  expect(status?.skipped).toBeUndefined();

  await ns.waitFor(Triggers, 'none', (object) => object.status?.skipped?.[0]?.reason === 'Missed');
  const whileDown = (run: TaskRun) =>
    scheduledTimeOf(run) > downSince && scheduledTimeOf(run) <= downSince + 2500;
  expect((await runsOf(ns, 'none')).filter(whileDown)).toEqual([]);
  await waitFor(
    () => first.metric('taskyard_trigger_skips_total', { reason: 'Missed' }),
    (count) => count >= 2,
  );
  await waitFor(() => first.metric('taskyard_trigger_lag_seconds_count'));
  expect(await first.metric('taskyard_trigger_firings_total')).toBeGreaterThan(2);
});

test.concurrent("after a long outage, catch-up follows the schedule's zone and not the process's", async ({
  startOperator,
  expect,
}) => {
  const operator = await startOperator({ env: { TZ: 'America/Adak' } });
  const { ns } = operator;
  // Half a day away, so that no time comes during the test.
  const last = Math.floor(Date.now() / 3_600_000 - 12) * 3_600_000;
  const cron = `30 ${(new Date(last).getUTCHours() + 5) % 24} * * *`;
  await ns.apply(...podless, trigger('daily', { task: 'held', cron, timeZone: 'Asia/Kolkata' }));
  await withReason(ns, 'daily', 'Scheduled');
  await operator.kill();
  const handledUntil = formatTime(last - 365 * 86_400_000);
  await ns.patch(Triggers, 'daily', { status: { handledUntil } }, { subresource: 'status' });
  await operator.start();

  const { status } = await ns.waitFor(Triggers, 'daily', (object) => object.status?.lastRun);
  expect((await runsOf(ns, 'daily')).map(scheduledTimeOf)).toEqual([last]);
  expect(status).toMatchObject({
    nextFireTime: formatTime(last + 86_400_000),
    skipped: [{ reason: 'Missed', count: 364 }],
  });
});
