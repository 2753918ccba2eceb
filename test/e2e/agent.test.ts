import { readFile } from 'node:fs/promises';
import { connect } from 'node:tls';
import { readLines, toLine } from '../../src/agent/lines.ts';
import { GATEWAY_SERVER_NAME, PROTOCOL_VERSION } from '../../src/agent/protocol.ts';
import { TaskRuns } from '../../src/api/run.ts';
import { TOKEN_AUDIENCE } from '../../src/gateway/identity.ts';
import { Pods, Secrets, type Pod } from '../../src/kube/resource.ts';
import { ALPINE, BUSYBOX, environment, PYTHON, task, taskRun, test, waitFor } from './support/index.ts';
import type { TestNamespace } from './support/namespace.ts';

const OUTPUT_N = { n: { type: 'integer' } };
const RESTRICTED = { 'pod-security.kubernetes.io/enforce': 'restricted' };
const LOCKED_DOWN = {
  spec: {
    securityContext: { runAsUser: 12_345, runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } },
    containers: [
      {
        name: 'main',
        securityContext: {
          readOnlyRootFilesystem: true,
          allowPrivilegeEscalation: false,
          capabilities: { drop: ['ALL'] },
        },
      },
    ],
  },
};

/** Goes on when the test sends SIGUSR1 to the container's first process, so it also proves that signals are forwarded. */
const UNTIL_SIGNALLED = 'trap "go=1" USR1; echo started; until [ "$go" ]; do sleep 0.1; done';

async function printed(ns: TestNamespace, run: string, text: string): Promise<string> {
  await waitFor(
    () => ns.runLog(run),
    (log) => log.includes(text),
    { what: `${run} to print ${text}` },
  );
  return (await ns.get(TaskRuns, run)).status!.attempts!.at(-1)!.pod!;
}

const letGo = (ns: TestNamespace, pod: string) =>
  ns.kubectl(['exec', pod, '-c', 'main', '--', 'kill', '-USR1', '1']);
const exitCodeOf = ({ status }: Pod) => status?.containerStatuses?.[0]?.state?.terminated?.exitCode;

const INSPECT = `
(sleep 0.1 &); orphans() { grep -ls -e '(sleep)' /proc/[0-9]*/stat | wc -l; }
for i in $(seq 100); do [ $(orphans) = 0 ] && break; sleep 0.1; done
set -- $(grep RssAnon /proc/$PPID/status)
echo "{\\"anonKiB\\": $2, \\"orphans\\": $(orphans), \\"options\\": \\"$NODE_OPTIONS\\", \\"uid\\": $(id -u)}" > $TASKYARD_OUTPUTS`;

test.concurrent.for(['image-volume', 'copy'])(
  'by %s, the agent is small and works in read-only glibc, musl and busybox images as any user',
  async (delivery, { newNamespace, startOperator, expect }) => {
    const ns = await newNamespace({ shared: false, labels: RESTRICTED });
    await startOperator({ namespaces: [ns], flags: delivery === 'copy' ? { 'agent-delivery': 'copy' } : {} });
    const envVars = { NODE_OPTIONS: '--require=/no/such/file' };
    const outputs = {
      anonKiB: { type: 'integer' },
      orphans: { type: 'integer' },
      options: { type: 'string' },
      uid: { type: 'integer' },
    };
    for (const [name, image] of Object.entries({ glibc: PYTHON, musl: ALPINE, busybox: BUSYBOX })) {
      await ns.apply(
        environment(name, { image, envVars, podTemplate: LOCKED_DOWN }),
        task(name, { environment: name, script: INSPECT, outputs }),
        taskRun(name, { task: name }),
      );
    }
    for (const name of ['glibc', 'musl', 'busybox']) {
      const { status } = await ns.succeeded(name);
      expect(status.outputs).toMatchObject({ orphans: 0, options: envVars.NODE_OPTIONS, uid: 12_345 });
      expect(status.outputs!['anonKiB']).toBeLessThan(20 * 1024);
      const [pod] = await ns.podsOf(name);
      expect(pod!.spec!.initContainers?.length ?? 0).toBe(delivery === 'copy' ? 1 : 0);
      await ns.waitFor(Pods, pod!.metadata.name, (seen) => seen.status?.phase === 'Succeeded');
    }
  },
);

test.concurrent("the task's exit code is the pod's, and can be declared final", async ({ ns, expect }) => {
  await ns.apply(
    environment('e', { image: BUSYBOX }),
    task('t', {
      environment: 'e',
      command: ['sh', '-c', 'echo last words; exit 42'],
      outputs: OUTPUT_N,
      retries: 2,
      nonRetryableExitCodes: [42],
    }),
    taskRun('r', { task: 't' }),
  );
  const { status } = await ns.finished('r');
  expect(status).toMatchObject({
    phase: 'Failed',
    message: expect.stringContaining('last words'),
    attempts: [{ exitCode: 42 }],
  });
  expect(exitCodeOf(await ns.waitFor(Pods, status.attempts![0]!.pod!, exitCodeOf))).toBe(42);
});

test.concurrent("when the agent dies, the pod's status decides", async ({ ns, expect }) => {
  await ns.apply(
    environment('e', { image: BUSYBOX }),
    task('t', { environment: 'e', script: 'kill -9 $PPID; sleep 600', outputs: OUTPUT_N }),
    taskRun('r', { task: 't' }),
  );
  expect((await ns.finished('r')).status).toMatchObject({ phase: 'Failed', attempts: [{ exitCode: 137 }] });
});

test.concurrent('an exit 0 after a child was killed for memory is a failure', async ({ ns, expect }) => {
  await ns.apply(
    environment('e', { image: PYTHON, resources: { memory: '128Mi' } }),
    task('t', {
      environment: 'e',
      script: `python3 -c 'b"x" * 2**30'; echo '{"n": 1}' > $TASKYARD_OUTPUTS`,
      outputs: OUTPUT_N,
    }),
    taskRun('r', { task: 't' }),
  );
  expect((await ns.finished('r')).status).toMatchObject({ phase: 'Failed', reason: 'OOMKilled' });
});

test.concurrent('a result survives an operator that is down when the task ends, even if its pod is deleted', async ({
  startOperator,
  expect,
}) => {
  const operator = await startOperator();
  const { ns } = operator;
  const script = `${UNTIL_SIGNALLED}; echo '{"n": 9007199254740991}' > $TASKYARD_OUTPUTS; echo done`;
  await ns.apply(
    environment('e', { image: BUSYBOX }),
    task('t', { environment: 'e', script, outputs: OUTPUT_N }),
  );
  await ns.apply(taskRun('kept', { task: 't' }), taskRun('deleted', { task: 't' }));
  const [kept, deleted] = [await printed(ns, 'kept', 'started'), await printed(ns, 'deleted', 'started')];

  await operator.kill();
  await Promise.all([letGo(ns, kept), letGo(ns, deleted)]);
  await printed(ns, 'kept', 'done');
  const hasEnded = ['exec', deleted, '--', 'test', '-s', '/dev/termination-log'];
  await waitFor(
    () => ns.tryKubectl(hasEnded),
    ({ code }) => code === 0,
  );
  await ns.delete(Pods, deleted, { gracePeriodSeconds: 1 });
  await ns.waitFor(Pods, deleted, (pod) => exitCodeOf(pod) !== undefined);
  await operator.start();

  for (const run of ['kept', 'deleted']) {
    const { status } = await ns.succeeded(run);
    expect(status.outputs).toEqual({ n: 9_007_199_254_740_991 });
    expect(status.attempts).toHaveLength(1);
  }
  expect(await ns.logs(kept)).toMatch(/^started\n(?!.*started)/s);
});

test.concurrent('a task that ended in time while the operator was down does not time out', async ({
  startOperator,
  expect,
}) => {
  const operator = await startOperator();
  const { ns } = operator;
  await ns.apply(
    environment('e', { image: BUSYBOX }),
    task('t', { environment: 'e', script: `${UNTIL_SIGNALLED}; echo done`, report: true, timeout: 600 }),
    taskRun('r', { task: 't' }),
  );
  const { attempts } = (await ns.running('r')).status;
  const pod = await printed(ns, 'r', 'started');
  await operator.kill();
  await letGo(ns, pod);
  await printed(ns, 'r', 'done');
  // Stands in for an outage longer than the timeout.
  const startTime = new Date(Date.now() - 3_600_000).toISOString();
  await ns.patch(
    TaskRuns,
    'r',
    { status: { attempts: [{ ...attempts![0], startTime }] } },
    { subresource: 'status' },
  );
  await operator.start();
  expect((await ns.succeeded('r')).status.attempts).toHaveLength(1);
});

test.concurrent('a run says so when its agent cannot reach the gateway, and goes on when it can', async ({
  startOperator,
  expect,
}) => {
  // The gateway listens on some other port than the one that pods are given.
  const operator = await startOperator({ flags: { 'gateway-port': 0 } });
  const { ns } = operator;
  await ns.apply(
    environment('e', { image: BUSYBOX }),
    task('t', { environment: 'e', script: 'true', report: true }),
    taskRun('r', { task: 't' }),
  );
  const { status } = await ns.waitFor(TaskRuns, 'r', (run) => run.status?.reason === 'AgentNotConnected');
  expect(status).toMatchObject({
    phase: 'Initializing',
    message: expect.stringContaining(operator.gateway.inCluster),
  });
  await printed(ns, 'r', "cannot reach the operator's gateway");
  await operator.restart({ 'gateway-port': operator.gateway.port });
  expect((await ns.succeeded('r')).status.attempts).toHaveLength(1);
});

test.concurrent('a script gets inputs that are too large for a plain pod', async ({ ns, expect }) => {
  await ns.apply(
    environment('e', { image: BUSYBOX }),
    task('t', { environment: 'e', inputs: { s: { type: 'string' } }, script: 'wc -c < $TASKYARD_INPUTS' }),
    taskRun('r', { task: 't', inputs: { s: 'x'.repeat(300_000) } }),
  );
  await ns.succeeded('r');
  await printed(ns, 'r', '300008');
  expect((await ns.get(TaskRuns, 'r')).status!.attempts).toMatchObject([{ executor: 'agent' }]);
});

test.concurrent('an evicted training loop resumes from its checkpoint', async ({ ns, expect }) => {
  const [environmentYaml, taskYaml] = (await readFile('examples/checkpoints.yaml', 'utf8')).split('---\n');
  await ns.apply(
    environmentYaml!,
    taskYaml!,
    taskRun('r', { task: 'resumable-training', inputs: { epochs: 600 } }),
  );
  await ns.evict(await printed(ns, 'r', 'epoch 1'));
  const { status } = await ns.waitFor(TaskRuns, 'r', (run) => run.status?.attempts?.[1]?.startTime);
  expect(status!.attempts![0]).toMatchObject({ failure: 'system', reason: 'Evicted' });
  await printed(ns, 'r', 'epoch');
  expect(await ns.runLog('r')).toMatch(/^epoch [1-9]/);
});

test.concurrent('an exit 0 on eviction is retried, with what the task saved on SIGTERM', async ({
  ns,
  expect,
}) => {
  const script = `
cd $TASKYARD_CHECKPOINT_DIR
if [ -f sum ]; then md5sum -c sum && echo '{"n": 2}' > $TASKYARD_OUTPUTS; exit; fi
head -c 5000000 /dev/urandom > weights && $TASKYARD_SAVE_CHECKPOINT || exit
trap 'md5sum weights > sum; echo "{\\"n\\": 1}" > $TASKYARD_OUTPUTS; exit 0' TERM
${UNTIL_SIGNALLED}`;
  await ns.apply(
    environment('e', { image: BUSYBOX }),
    task('t', { environment: 'e', script, outputs: OUTPUT_N, checkpoint: true }),
    taskRun('r', { task: 't' }),
  );
  await ns.evict(await printed(ns, 'r', 'started'));
  expect((await ns.succeeded('r')).status).toMatchObject({
    outputs: { n: 2 },
    attempts: [{ failure: 'system', reason: 'Evicted' }, {}],
  });
});

test.concurrent('a timed-out attempt is stopped, keeps its log and hands its checkpoint on', async ({
  ns,
  expect,
}) => {
  const script = `cd $TASKYARD_CHECKPOINT_DIR; [ -f tried ] && exit; touch tried; ${UNTIL_SIGNALLED}`;
  await ns.apply(
    environment('e', { image: BUSYBOX }),
    task('t', { environment: 'e', script, checkpoint: true, timeout: 5, retries: 3 }),
    taskRun('r', { task: 't' }),
  );
  const [first] = (await ns.succeeded('r')).status.attempts!;
  expect(first).toMatchObject({ reason: 'Timeout', failure: 'user' });
  await ns.waitFor(Pods, first!.pod!, exitCodeOf);
  expect(await ns.logs(first!.pod!)).toContain('started');
});

test.concurrent("a pod gets neither another's inputs nor a say in its result", async ({
  startOperator,
  defer,
  expect,
}) => {
  const operator = await startOperator();
  const { ns } = operator;
  await ns.apply(
    environment('e', { image: BUSYBOX }),
    task('t', {
      environment: 'e',
      inputs: { s: { type: 'string' } },
      outputs: OUTPUT_N,
      script: `${UNTIL_SIGNALLED}; echo '{"n": 1}' > $TASKYARD_OUTPUTS`,
    }),
    task('plain', { environment: 'e', script: `trap exit TERM; ${UNTIL_SIGNALLED}` }),
    taskRun('r', { task: 't', inputs: { s: 'private' } }),
    taskRun('other', { task: 'plain' }),
  );
  const [pod, other] = [await printed(ns, 'r', 'started'), await printed(ns, 'other', 'started')];
  const ca = Buffer.from((await ns.get(Secrets, 'taskyard-gateway')).data!['ca.crt']!, 'base64');

  async function dialWithToken(...flags: string[]) {
    const token = (await ns.kubectl(['create', 'token', 'default', ...flags])).trim();
    const [host, port] = operator.gateway.local.split(':');
    const socket = connect({ host, port: Number(port), ca, servername: GATEWAY_SERVER_NAME });
    defer(() => void socket.destroy());
    const heard: { type: string }[] = [];
    readLines(
      socket,
      () => Infinity,
      (line) => line.includes('"ping"') || heard.push(JSON.parse(line) as { type: string }),
    );
    const send = (message: object) => socket.write(toLine(message));
    send({ type: 'auth', version: PROTOCOL_VERSION, token });
    await waitFor(() => heard.length, Boolean);
    return { heard, send };
  }
  const [audience, bound] = [
    [`--audience=${TOKEN_AUDIENCE}`],
    ['--bound-object-kind=Pod', `--bound-object-name=${other}`],
  ];
  expect((await dialWithToken(...bound)).heard).toMatchObject([{ type: 'refused' }]);
  expect((await dialWithToken(...audience)).heard).toMatchObject([{ type: 'refused' }]);

  const { heard, send } = await dialWithToken(...audience, ...bound);
  const id = `${(await ns.get(TaskRuns, 'r')).metadata.uid}-1`;
  send({ type: 'hello', holds: [[id, 'running']] });
  send({ type: 'update', states: [], results: [{ id, finishedAt: Date.now(), outputs: { n: 666 } }] });
  send({ type: 'request', seq: 1, attempt: id, request: { kind: 'getCheckpoint' } });
  await waitFor(() => heard.length > 1, Boolean);
  await letGo(ns, pod);
  expect((await ns.succeeded('r')).status.outputs).toEqual({ n: 1 });
  expect(heard).toMatchObject([
    { type: 'welcome' },
    { type: 'reply', reply: { error: { reason: 'Forbidden' } } },
  ]);
  expect(await operator.metric('taskyard_gateway_refusals_total', { reason: 'attempt' })).toBe(2);
});
