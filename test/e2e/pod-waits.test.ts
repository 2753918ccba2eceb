import { TaskRuns } from '../../src/api/run.ts';
import { Pods, resource } from '../../src/kube/resource.ts';
import {
  BUSYBOX,
  environment,
  loadImage,
  reservePort,
  task,
  taskQueue,
  taskRun,
  test,
  waitFor,
} from './support/index.ts';
import {
  admissionPolicy,
  admit,
  applyClusterWide,
  attemptPod,
  endings,
  FIRST_ATTEMPT_HANGS,
  podCreationIn,
  startedPod,
  startScript,
  waitForReason,
} from './support/pods.ts';

const ResourceQuotas = resource('v1', 'ResourceQuota', 'resourcequotas');
const POD_CREATES = ['taskyard_api_requests_total', { method: 'POST', resource: 'pods' }] as const;

const secret = (name: string, stringData: object) => ({
  apiVersion: 'v1',
  kind: 'Secret',
  metadata: { name },
  stringData,
});

const runOfImage = (name: string, image: string, overrides = {}) => [
  environment(name, { image }),
  task(name, { environment: name, command: ['true'] }),
  taskRun(name, { task: name, overrides }),
];

test.concurrent(
  'an image that appears within the grace period runs',
  { tags: 'native' },
  async ({ ns, expect }) => {
    const image = `late:${ns.name}`;
    await ns.apply(...runOfImage('r', image));
    expect((await waitForReason(ns, 'r', 'ImagePullFailed')).status).toMatchObject({
      phase: 'Initializing',
      message: expect.stringContaining(image),
    });
    await loadImage({ name: image, from: BUSYBOX });
    expect(endings(await ns.succeeded('r'))).toEqual(['Completed']);
  },
);

test.concurrent('an invalid image name ends the run without a retry', async ({ ns, expect }) => {
  await ns.apply(...runOfImage('r', 'Not/A:Name:', { retries: 2 }));
  expect(endings(await ns.finished('r'))).toEqual(['InvalidImageName/user']);
});

test.concurrent('a missing Secret or key is named, and the run goes on when it appears', async ({
  ns,
  expect,
}) => {
  await ns.apply(secret('partial', { other: '' }));
  const cases: [string, object, RegExp][] = [
    ['variable', { name: 'absent', key: 'token' }, /secret "absent" not found/],
    ['variable-key', { name: 'partial', key: 'token' }, /key token in Secret .*partial/],
    ['file', { name: 'absent', key: 'token', mount: '/s' }, /secret "absent" not found/],
    ['file-key', { name: 'partial', key: 'token', mount: '/s' }, /key: token \(in the Secret partial\)/],
  ];
  for (const [name, ref] of cases) {
    await startScript(ns, name, 'echo "${TOKEN:-$(cat /s/token)}"', { secrets: [ref] });
  }
  for (const [name, , message] of cases) {
    expect((await waitForReason(ns, name, 'SecretNotFound')).status.message).toMatch(message);
  }
  await ns.apply(secret('absent', { token: 'found' }), secret('partial', { token: 'found' }));
  for (const [name] of cases) {
    expect(endings(await ns.succeeded(name))).toEqual(['Completed']);
    expect(await ns.runLog(name)).toBe('found\n');
  }
});

test.concurrent('after the grace period the attempt fails and its pod goes', async ({
  startOperator,
  expect,
}) => {
  const { ns } = await startOperator({ flags: { 'stuck-grace-period': '1s' } });
  await ns.apply(...runOfImage('image', 'nowhere:1'));
  await startScript(ns, 'secret', 'true', { secrets: [{ name: 'absent', key: 'k', mount: '/s' }] });
  await startScript(ns, 'account', 'true', { podTemplate: { spec: { serviceAccountName: 'absent' } } });
  expect(endings(await ns.finished('image'))).toEqual(['ImagePullFailed/user']);
  expect(endings(await ns.finished('secret'))).toEqual(['SecretNotFound/user']);
  expect(endings(await ns.finished('account'))).toEqual(['ReferenceNotFound/user']);
  await waitFor(
    () => ns.list(Pods),
    (pods) => pods.length === 0,
  );
});

test.concurrent("a pod's own deadline ends an attempt that never started", async ({ ns, expect }) => {
  await ns.apply(...runOfImage('r', 'nowhere:1', { podTemplate: { spec: { activeDeadlineSeconds: 2 } } }));
  expect((await ns.finished('r')).status).toMatchObject({
    phase: 'TimedOut',
    message: expect.stringContaining('activeDeadline'),
  });
});

test.concurrent('a full quota is a wait that spends nothing and sends few creates', async ({
  startOperator,
  expect,
}) => {
  const operator = await startOperator();
  const { ns } = operator;
  await ns.apply({
    apiVersion: 'v1',
    kind: 'ResourceQuota',
    metadata: { name: 'q' },
    spec: { hard: { pods: '1' } },
  });
  await ns.waitFor(
    ResourceQuotas,
    'q',
    (quota) => 'status' in quota && JSON.stringify(quota).includes('used'),
  );
  await startScript(ns, 'holder', FIRST_ATTEMPT_HANGS);
  await startedPod(ns, 'holder');
  const began = Date.now();
  await startScript(ns, 'r', 'true');
  expect((await waitForReason(ns, 'r', 'QuotaExceeded')).status).toMatchObject({
    phase: 'WaitingForResources',
    message: expect.stringContaining('exceeded quota: q'),
  });

  for (let poke = 0; poke < 40; poke++) {
    await ns.patch(TaskRuns, 'r', { metadata: { annotations: { poke: String(poke) } } });
  }
  // The holder's, the first try, and at most one for each shortest backoff since.
  expect(await operator.metric(...POD_CREATES)).toBeLessThanOrEqual(2 + (Date.now() - began) / 375);

  await ns.patch(TaskRuns, 'holder', { spec: { abort: true } });
  expect(endings(await ns.succeeded('r'))).toEqual(['Completed']);
});

test.concurrent('an unreachable webhook is a wait', async ({ ns, defer, expect }) => {
  const closed = await reservePort();
  defer(() => closed.close());
  const removeWebhook = await applyClusterWide(defer, {
    apiVersion: 'admissionregistration.k8s.io/v1',
    kind: 'ValidatingWebhookConfiguration',
    metadata: { name: ns.name },
    webhooks: [
      {
        name: 'down.test.taskyard.dev',
        clientConfig: { url: `https://${closed.inCluster}` },
        admissionReviewVersions: ['v1'],
        sideEffects: 'None',
        ...podCreationIn(ns),
      },
    ],
  });
  await waitFor(
    () => admit(ns),
    (answer) => typeof answer === 'string',
  );
  await startScript(ns, 'r', 'true');
  expect((await waitForReason(ns, 'r', 'CreateDelayed')).status.message).toContain('down.test.taskyard.dev');
  await removeWebhook();
  expect(endings(await ns.succeeded('r'))).toEqual(['Completed']);
});

test.concurrent("a denial ends the run with the server's message", async ({ ns, defer, expect }) => {
  const validations = [{ expression: 'false', message: 'pods need a cost centre' }];
  await applyClusterWide(defer, ...admissionPolicy(ns, 'Validating', { validations }));
  await waitFor(
    () => admit(ns),
    (answer) => typeof answer === 'string',
  );
  await startScript(ns, 'r', 'true', { retries: 3 });
  const run = await ns.finished('r');
  expect(endings(run)).toEqual(['AdmissionDenied/user']);
  expect(run.status.message).toContain('pods need a cost centre');
});

test.concurrent("Kueue's gate is a wait, and its preemption spends no retry", async ({
  ns,
  defer,
  expect,
}) => {
  const priorityClass = { apiVersion: 'scheduling.k8s.io/v1', kind: 'PriorityClass', value: -5 };
  await applyClusterWide(defer, { ...priorityClass, metadata: { name: ns.name } });
  await ns.apply(taskQueue('q', { kueueQueue: 'team-a', priorityClassName: ns.name }));
  // The test does to the pods what Kueue would: it gates, admits and preempts them.
  const gated = { spec: { schedulingGates: [{ name: 'kueue.x-k8s.io/admission' }] } };
  const ungate = async (attempt: number) => {
    const pod = await attemptPod(ns, 'r', attempt);
    return ns.patch(Pods, pod.metadata.name, { spec: { schedulingGates: null } });
  };
  await startScript(ns, 'r', FIRST_ATTEMPT_HANGS, { queue: 'q', podTemplate: gated });
  expect((await waitForReason(ns, 'r', 'SchedulingGated')).status).toMatchObject({
    phase: 'WaitingForResources',
    message: expect.stringContaining('LocalQueue team-a'),
  });
  expect(await ungate(1)).toMatchObject({
    metadata: { labels: { 'kueue.x-k8s.io/queue-name': 'team-a' } },
    spec: { priority: -5 },
  });

  const pod = await startedPod(ns, 'r');
  const conditions = [{ type: 'TerminationTarget', status: 'True', reason: 'WorkloadEvictedDueToPreempted' }];
  await ns.patch(Pods, pod, { status: { conditions } }, { subresource: 'status', as: 'strategic' });
  await ns.delete(Pods, pod);
  await ungate(2);
  expect(endings(await ns.succeeded('r'))).toEqual(['Preempted/system', 'Completed']);
});
