import { TaskEnvironments } from '../../src/api/environment.ts';
import { Label } from '../../src/api/labels.ts';
import { findCondition } from '../../src/api/object.ts';
import { TaskRuns } from '../../src/api/run.ts';
import { Tasks } from '../../src/api/task.ts';
import { Events, Pods } from '../../src/kube/resource.ts';
import { BUSYBOX, environment, task, taskRun, test, waitFor } from './support/index.ts';

const busybox = environment('e', { image: BUSYBOX });
const script = (source: string, spec: object = {}) =>
  task('t', { environment: 'e', script: source, ...spec });
const UNTIL_STOPPED = 'trap "exit 0" TERM; echo started; sleep 600 & wait';

test.concurrent('a run waits visibly for each thing that is applied after it', async ({ ns, expect }) => {
  const waitsFor = (reason: string) => ns.waitFor(TaskRuns, 'r', ({ status }) => status?.reason === reason);
  await ns.apply(taskRun('r', { task: 't' }));
  expect((await waitsFor('TaskNotFound')).status).toMatchObject({
    phase: 'Queued',
    observedGeneration: 1,
    conditions: [
      { type: 'Succeeded', status: 'Unknown' },
      { type: 'Reconciling', status: 'True' },
    ],
  });
  await ns.apply(script('true', { podTemplate: { ref: 'base' } }));
  await waitsFor('EnvironmentNotFound');
  await ns.apply(environment('e', { image: BUSYBOX, dependsOn: ['data'] }));
  expect((await waitsFor('EnvironmentNotReady')).status?.message).toContain('e -> data');
  await ns.apply(environment('data', { resources: { cpu: 'lots' } }));
  await ns.waitFor(TaskRuns, 'r', ({ status }) =>
    status?.message?.includes('spec.resources.cpu: must be a number of cores'),
  );
  await ns.apply(environment('data'));
  await waitsFor('ReferenceNotFound');
  const template = { spec: { containers: [{ name: 'main', image: BUSYBOX }] } };
  await ns.apply({ apiVersion: 'v1', kind: 'PodTemplate', metadata: { name: 'base' }, template });
  expect((await ns.succeeded('r')).status.conditions).toMatchObject([{ type: 'Succeeded', status: 'True' }]);
  await ns.kubectl(['wait', '--for=condition=Ready', 'tenv/e', 'tenv/data', 'task/t']);
});

test.concurrent('a dependency cycle is named, and heals', async ({ ns, expect }) => {
  await ns.apply(environment('a', { dependsOn: ['b'] }), environment('b', { dependsOn: ['a'] }));
  const stalled = await ns.waitFor(TaskEnvironments, 'a', (found) => findCondition(found, 'Stalled'));
  expect(findCondition(stalled, 'Ready')).toMatchObject({
    status: 'False',
    message: expect.stringContaining('a -> b -> a'),
  });
  await ns.apply(environment('b'));
  const healed = await ns.waitFor(
    TaskEnvironments,
    'a',
    (found) => findCondition(found, 'Ready')?.status === 'True',
  );
  expect(healed.status).toMatchObject({ image: 'python:3.12-slim', conditions: [{ type: 'Ready' }] });
});

test.concurrent('retries back off, on the definition that the run started with', async ({ ns, expect }) => {
  const links = [
    { name: 'logs', url: 'https://logs.example/{{run.namespace}}/{{attempt.pod}}?q={{inputs.q}}' },
  ];
  const policy = {
    retries: 2,
    backoff: { base: 1, factor: 2 },
    shortName: 'Flaky',
    links,
    inputs: { q: { type: 'string' } },
  };
  await ns.apply(
    busybox,
    script('echo original; [ "$TASKYARD_ATTEMPT" = 3 ]', policy),
    taskRun('r', { task: 't', inputs: { q: 'a&b' } }),
  );
  await ns.waitFor(TaskRuns, 'r', ({ status }) => status?.attempts);
  await ns.apply(script('echo edited'));
  await ns.delete(TaskEnvironments, 'e');

  const { status } = await ns.succeeded('r');
  const attempts = status.attempts!;
  expect(attempts).toMatchObject([
    { number: 1, reason: 'Error', exitCode: 1, failure: 'user', node: expect.any(String) },
    { number: 2, reason: 'Error', exitCode: 1, failure: 'user' },
    { number: 3, reason: 'Completed', exitCode: 0 },
  ]);
  const gapBefore = (n: number) =>
    Date.parse(attempts[n]!.creationTime) - Date.parse(attempts[n - 1]!.completionTime!);
  expect(gapBefore(1)).toBeGreaterThanOrEqual(1000);
  expect(gapBefore(2)).toBeGreaterThanOrEqual(2000);
  expect(await Promise.all(attempts.map(({ pod }) => ns.logs(pod!)))).toEqual(Array(3).fill('original\n'));
  expect(status).toMatchObject({ shortName: 'Flaky', cacheStatus: 'Disabled' });
  expect(status.links).toEqual([
    { name: 'logs', url: `https://logs.example/${ns.name}/${attempts[2]!.pod}?q=a%26b` },
  ]);
});

test.concurrent('a listed exit code ends the run, with its log, an Event and no backoff', async ({
  ns,
  expect,
}) => {
  const policy = { retries: 5, backoff: { base: '1h' }, nonRetryableExitCodes: [42] };
  await ns.apply(busybox, script('echo no such table >&2; exit 42', policy), taskRun('r', { task: 't' }));
  expect((await ns.finished('r')).status).toMatchObject({
    phase: 'Failed',
    message: expect.stringContaining('no such table'),
    attempts: [{ exitCode: 42 }],
    conditions: [
      { type: 'Succeeded', status: 'False' },
      { type: 'Stalled', status: 'True' },
    ],
  });
  const reasons = async () =>
    (await ns.list(Events)).filter((event) => event.involvedObject.name === 'r').map(({ reason }) => reason);
  expect(await waitFor(reasons, (seen) => seen.includes('Failed'))).toContain('AttemptStarted');
});

test.concurrent('bad runs fail by field, without a pod, and a bad task says so', async ({ ns, expect }) => {
  await ns.apply(
    busybox,
    script('true', { inputs: { n: { type: 'integer' } } }),
    task('typo', { environment: 'e', command: ['echo', '{{inputs.nope}}'] }),
    taskRun('missing', { task: 't' }),
    taskRun('mistyped', { task: 't', inputs: { n: 'one' } }),
    taskRun('large', { task: 't', inputs: { n: 123_456 }, overrides: { maxInlineIOBytes: 8 } }),
    taskRun('cpu', { task: 't', inputs: { n: 1 }, overrides: { resources: { cpu: [1] } } }),
  );
  for (const [name, reason, message] of [
    ['missing', 'InvalidInputs', 'spec.inputs.n: is required'],
    ['mistyped', 'InvalidInputs', 'spec.inputs.n: must be an integer, not "one"'],
    ['large', 'InputsTooLarge', '12 bytes, and maxInlineIOBytes is 8'],
    ['cpu', 'InvalidSpec', 'spec.overrides.resources.cpu: must be a number of cores'],
  ] as const) {
    expect((await ns.finished(name)).status).toMatchObject({
      phase: 'Failed',
      reason,
      message: expect.stringContaining(message),
    });
  }
  const typo = await ns.waitFor(Tasks, 'typo', (found) => findCondition(found, 'Stalled'));
  expect(findCondition(typo, 'Ready')?.message).toContain('spec.command[1]: names the input nope');
  expect(await ns.list(Pods)).toEqual([]);
});

test.concurrent('an abort is final, stops the pod and keeps its log, even with the Task deleted', async ({
  ns,
  expect,
}) => {
  await ns.apply(busybox, script(UNTIL_STOPPED, { retries: 3 }), taskRun('r', { task: 't' }));
  const pod = (await ns.running('r')).status.attempts![0]!.pod!;
  await waitFor(() => ns.logs(pod));
  await ns.delete(Tasks, 't');
  await ns.patch(TaskRuns, 'r', { spec: { abort: true } });
  await ns.waitFor(
    Pods,
    pod,
    ({ metadata, status }) => status?.containerStatuses?.[0]?.state?.terminated && !metadata.finalizers,
  );
  expect(await ns.logs(pod)).toBe('started\n');
  await ns.patch(TaskRuns, 'r', { spec: { abort: false } });
  const { status } = await ns.waitFor(TaskRuns, 'r', (run) => run.status?.observedGeneration === 3);
  expect(status).toMatchObject({ phase: 'Aborted', attempts: [{ reason: 'Aborted' }] });
});

test.concurrent.for(['background', 'foreground'])(
  'deleting a run in the %s removes its pod',
  async (cascade, { ns, expect }) => {
    await ns.apply(busybox, script(UNTIL_STOPPED), taskRun('r', { task: 't' }));
    const pod = (await ns.running('r')).status.attempts![0]!.pod!;
    await waitFor(() => ns.logs(pod));
    await ns.kubectl(['delete', 'taskrun', 'r', `--cascade=${cascade}`]);
    await ns.gone(Pods, pod);
    expect(await ns.list(Pods)).toEqual([]);
  },
);

test.concurrent("a TTL prunes a run, the CLI's have one by default, and an applied run stays", async ({
  startOperator,
  expect,
}) => {
  const { ns } = await startOperator({ flags: { 'cli-run-ttl': '1s' } });
  await ns.apply(
    taskRun('applied', { task: 't', abort: true }),
    taskRun('cli', { task: 't', abort: true }, { labels: { [Label.createdBy]: 'cli' } }),
    taskRun('ttl', { task: 't', abort: true, ttlAfterFinished: 2 }),
  );
  await Promise.all([ns.gone(TaskRuns, 'cli'), ns.gone(TaskRuns, 'ttl')]);
  expect((await ns.list(TaskRuns)).map(({ metadata }) => metadata.name)).toEqual(['applied']);
});
