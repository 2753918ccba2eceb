import { OUTCOME_FINALIZER } from '../../src/api/labels.ts';
import { TaskRuns } from '../../src/api/run.ts';
import { Pods } from '../../src/kube/resource.ts';
import { BUSYBOX, environment, PYTHON, task, taskRun, test, waitFor } from './support/index.ts';
import {
  admissionPolicy,
  admit,
  applyClusterWide,
  attemptPod,
  endings,
  FIRST_ATTEMPT_HANGS,
  startedPod,
  startScript,
  waitForReason,
} from './support/pods.ts';
import { startTally } from './support/tally.ts';

const EXITS_ZERO_ON_SIGTERM = `trap 'exit 0' TERM; ${FIRST_ATTEMPT_HANGS}`;

test.concurrent('an out-of-memory kill is followed by success with more memory', async ({ ns, expect }) => {
  await ns.apply(
    environment('e', { image: PYTHON, resources: { memory: '48Mi' } }),
    task('t', {
      environment: 'e',
      command: ['python3', '-c', 'print(len(b"x" * 80 * 2**20))'],
      retries: 1,
      onOutOfMemory: { factor: 4 },
    }),
    taskRun('r', { task: 't' }),
  );
  const run = await ns.succeeded('r');
  expect(endings(run)).toEqual(['OOMKilled/user', 'Completed']);
  expect(run.status.attempts![0]!.message).toContain('48Mi');
  expect((await attemptPod(ns, 'r', 2)).spec!.containers[0]!.resources!.limits).toEqual({ memory: '192Mi' });
});

test.concurrent('a child that runs out of memory fails the task, and is not cached', async ({
  ns,
  expect,
}) => {
  const overrides = { resources: { memory: '24Mi' }, cache: { behavior: 'auto' } };
  await startScript(
    ns,
    'r',
    'dd if=/dev/zero of=/dev/null bs=200M count=1; sleep 1; echo carrying on',
    overrides,
  );
  expect((await ns.finished('r')).status).toMatchObject({
    phase: 'Failed',
    reason: 'OOMKilled',
    message: expect.stringMatching(/memory at its limit of 24Mi/),
  });
  await ns.apply(taskRun('again', { task: 'r', overrides }));
  expect((await ns.finished('again')).status).toMatchObject({ reason: 'OOMKilled', cacheStatus: 'Miss' });
});

test.concurrent('exit 1 with no retries gives one pod, and the end of its log', async ({ ns, expect }) => {
  await startScript(ns, 'r', '{ seq 1000; echo no such table; } >&2; exit 1');
  const { status } = await ns.finished('r');
  expect(status).toMatchObject({ phase: 'Failed', reason: 'Error', attempts: [{ exitCode: 1 }] });
  expect(status.message).toMatch(/code 1\. Its log ends:\n982\n.*\nno such table$/s);
  expect((await ns.podsOf('r')).map(({ metadata }) => metadata.uid)).toEqual([status.attempts![0]!.uid]);
});

test.concurrent('a missing interpreter and a failed init container are named', async ({ ns, expect }) => {
  const init = { name: 'fetch', image: BUSYBOX, command: ['sh', '-c', 'echo no route; exit 4'] };
  await startScript(ns, 'start', '#!/bin/zsh\ntrue');
  await startScript(ns, 'init', 'true', { podTemplate: { spec: { initContainers: [init] } } });
  expect((await ns.finished('start')).status).toMatchObject({
    reason: 'StartError',
    message: expect.stringContaining('/bin/zsh'),
  });
  expect((await ns.finished('init')).status).toMatchObject({
    reason: 'InitContainerFailed',
    message: expect.stringMatching(/fetch.*code 4.*no route/s),
  });
  expect(await ns.runLog('init')).toBe('no route\n');
});

test.concurrent("writing past the disk limit is the task's own failure", async ({ ns, expect }) => {
  await startScript(ns, 'r', 'head -c 4000000 /dev/zero > /big; sleep 600', { resources: { disk: '2Mi' } });
  expect(endings(await ns.finished('r'))).toEqual(['DiskLimitExceeded/user']);
});

test.concurrent('an eviction spends no retry, even if the task exits 0 on SIGTERM', async ({
  ns,
  expect,
}) => {
  await startScript(ns, 'r', EXITS_ZERO_ON_SIGTERM);
  await ns.evict(await startedPod(ns, 'r'));
  expect(endings(await ns.succeeded('r'))).toEqual(['Evicted/system', 'Completed']);
});

test.concurrent('what befell pods while the operator was down is told apart', async ({
  startOperator,
  defer,
  expect,
}) => {
  const [operator, tally] = await Promise.all([startOperator(), startTally(defer)]);
  const { ns } = operator;
  const untilTold = 'echo started; until [ -e /go ]; do sleep 0.2; done';
  await startScript(ns, 'finished', `${tally.shell}; ${untilTold}`);
  for (const name of ['deleted', 'evicted', 'forced']) await startScript(ns, name, EXITS_ZERO_ON_SIGTERM);
  const [finished, deleted, evicted, forced] = await Promise.all([
    startedPod(ns, 'finished'),
    startedPod(ns, 'deleted'),
    startedPod(ns, 'evicted'),
    startedPod(ns, 'forced'),
  ]);
  await operator.kill();

  await ns.tryKubectl(['exec', finished, '--', 'touch', '/go']);
  await ns.evict(evicted);
  await ns.patch(Pods, forced, { metadata: { finalizers: null } });
  for (const pod of [deleted, forced]) await ns.delete(Pods, pod);
  await ns.waitFor(Pods, finished, ({ status }) => status?.phase === 'Succeeded');
  await ns.delete(Pods, finished);
  for (const name of [finished, deleted, evicted]) {
    // The kubelet has confirmed the deletion, and each pod looks like a success.
    await ns.waitFor(Pods, name, (pod) => pod.metadata.deletionGracePeriodSeconds === 0);
    expect((await ns.get(Pods, name)).status!.phase).toBe('Succeeded');
  }
  await ns.gone(Pods, forced);

  await operator.start();
  expect(endings(await ns.succeeded('finished'))).toEqual(['Completed']);
  expect(endings(await ns.succeeded('deleted'))).toEqual(['PodDeleted/system', 'Completed']);
  expect(endings(await ns.succeeded('evicted'))).toEqual(['Evicted/system', 'Completed']);
  expect(endings(await ns.succeeded('forced'))).toEqual(['PodDeleted/system', 'Completed']);
  expect(tally.hits).toEqual(['finished/1']);
  for (const pod of [finished, deleted, evicted]) await ns.gone(Pods, pod);
});

test.concurrent('a slowly terminating pod is replaced once, and only after it stops', async ({
  startOperator,
  expect,
}) => {
  const operator = await startOperator();
  const { ns } = operator;
  const lingers = `trap 'until [ -e /go ]; do sleep 0.2; done; exit 1' TERM; ${FIRST_ATTEMPT_HANGS}`;
  await startScript(ns, 'r', lingers, { podTemplate: { spec: { terminationGracePeriodSeconds: 300 } } });
  const first = await startedPod(ns, 'r');
  await ns.delete(Pods, first);
  await waitForReason(ns, 'r', 'PreviousAttemptStopping');
  await operator.restart();
  await ns.kubectl(['exec', first, '--', 'true']);
  expect(await ns.podsOf('r')).toHaveLength(1);

  await ns.tryKubectl(['exec', first, '--', 'touch', '/go']);
  const run = await ns.succeeded('r');
  expect(endings(run)).toEqual(['PodDeleted/system', 'Completed']);
  expect(run.status.attempts![1]!.pod).not.toBe(first);
  expect(await operator.metric('taskyard_api_requests_total', { method: 'POST', resource: 'pods' })).toBe(1);
});

test.concurrent('each way of reclaiming a node is a system failure, and leads off spot', async ({
  ns,
  expect,
}) => {
  // No local kubelet sees a shutdown, so these statuses are written here, on pods that wait for a spot node.
  const disrupted = [{ type: 'DisruptionTarget', status: 'True', reason: 'TerminationByKubelet' }];
  const statuses = [{ reason: 'Shutdown' }, { reason: 'NodeShutdown' }, { reason: 'Terminated' }];
  const all = [...statuses, { conditions: disrupted }, {}];
  await startScript(ns, 'r', 'true', {
    interruptible: true,
    spot: { require: true, maxPreemptions: all.length },
  });
  for (const [index, status] of all.entries()) {
    const { metadata } = await attemptPod(ns, 'r', index + 1);
    await ns.patch(
      Pods,
      metadata.name,
      { status: { phase: 'Failed', ...status } },
      { subresource: 'status' },
    );
  }
  const run = await ns.succeeded('r');
  expect(endings(run)).toEqual([
    ...statuses.map(() => 'Preempted/system'),
    'Evicted/system',
    'PodRejected/system',
    'Completed',
  ]);
  expect(run.status.attempts!.at(-1)).toMatchObject({ interruptible: false, capacity: 'on-demand' });
});

test.concurrent('a pod that the kubelet rejects spends the system budget', async ({
  startOperator,
  expect,
}) => {
  const { ns } = await startOperator({ flags: { 'max-system-retries': 1 } });
  await startScript(ns, 'r', 'true', {
    resources: { cpu: 500 },
    podTemplate: { spec: { nodeName: 'node-1' } },
  });
  const run = await ns.finished('r');
  expect(endings(run)).toEqual(['PodRejected/system', 'PodRejected/system']);
  expect(run.status).toMatchObject({
    reason: 'SystemRetriesExhausted',
    message: expect.stringContaining('OutOfcpu'),
  });
});

test.concurrent('the primary decides, and an injected sidecar is then stopped', async ({
  ns,
  defer,
  expect,
}) => {
  const expression = `[JSONPatch{op: 'add', path: '/spec/containers/0', value: Object.spec.containers{
    name: 'proxy', image: '${BUSYBOX}', command: ['sh', '-c', 'trap "exit 9" TERM; sleep 600 & wait']}}]`;
  const mutations = [{ patchType: 'JSONPatch', jsonPatch: { expression } }];
  await applyClusterWide(
    defer,
    ...admissionPolicy(ns, 'Mutating', { reinvocationPolicy: 'Never', mutations }),
  );
  await waitFor(
    () => admit(ns),
    (pod) => typeof pod !== 'string' && pod.spec!.containers.length === 2,
  );
  const crasher = { name: 'crasher', image: BUSYBOX, command: ['false'] };
  await startScript(ns, 'r', 'echo done', { podTemplate: { spec: { containers: [crasher] } } });
  const { status } = await ns.succeeded('r');

  const pod = await ns.waitFor(Pods, status.attempts![0]!.pod!, (seen) => seen.status?.phase === 'Failed');
  expect(pod.spec!.containers.map(({ name }) => name)).toEqual(['proxy', 'crasher', 'main']);
  expect(pod.status!.containerStatuses!.every(({ state }) => state?.terminated)).toBe(true);
  expect(await ns.runLog('r')).toBe('done\n');
  expect((await ns.get(TaskRuns, 'r')).status).toEqual(status);
});

test.concurrent('an aborted attempt is stopped by SIGTERM, and its log stays', async ({ ns, expect }) => {
  await startScript(ns, 'r', FIRST_ATTEMPT_HANGS);
  const name = await startedPod(ns, 'r');
  await ns.patch(TaskRuns, 'r', { spec: { abort: true } });
  const pod = await ns.waitFor(Pods, name, ({ status }) => status?.phase === 'Failed');
  expect(pod.status!.containerStatuses![0]!.state!.terminated!.exitCode).toBe(143);
  expect(pod.metadata.finalizers ?? []).not.toContain(OUTCOME_FINALIZER);
  expect(await ns.runLog('r')).toBe('started\n');
});

test.concurrent('a recorded result stands when the kubelet rewrites the pod', async ({ ns, expect }) => {
  await startScript(ns, 'r', 'true');
  const { status } = await ns.succeeded('r');
  const name = status.attempts![0]!.pod!;
  await ns.waitFor(Pods, name, (pod) => pod.status?.phase === 'Succeeded');
  const rejected = { phase: 'Failed', reason: 'UnexpectedAdmissionError' };
  await ns.patch(Pods, name, { status: rejected }, { subresource: 'status' });
  await ns.delete(Pods, name);
  await ns.gone(Pods, name);
  expect((await ns.get(TaskRuns, 'r')).status).toEqual(status);
  expect(await ns.podsOf('r')).toEqual([]);
});
