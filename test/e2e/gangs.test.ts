import { TaskRuns } from '../../src/api/run.ts';
import { Jobs, Pods, Services, type Pod } from '../../src/kube/resource.ts';
import { rankOf } from '../../src/plugins/group.ts';
import { BUSYBOX, environment, PYTHON, task, taskRun, test, waitFor } from './support/index.ts';
import type { TestNamespace } from './support/namespace.ts';

const APART = {
  spec: {
    terminationGracePeriodSeconds: 2,
    affinity: {
      podAntiAffinity: {
        requiredDuringSchedulingIgnoredDuringExecution: [
          {
            topologyKey: 'kubernetes.io/hostname',
            labelSelector: { matchLabels: { 'taskyard.dev/role': 'task' } },
          },
        ],
      },
    },
  },
};

/** Rank 1 calls rank 0 by name. In the first attempt both then wait, and rank 0 fails when it loses its peer. */
const MEET = `
import os, socket, time

def call(address: tuple[str, int]) -> socket.socket:
    while True:
        try:
            return socket.create_connection(address)
        except OSError:
            time.sleep(0.2)

def main() -> dict[str, str]:
    rank, port = int(os.environ["RANK"]), int(os.environ["MASTER_PORT"])
    link = call((os.environ["MASTER_ADDR"], port)) if rank else socket.create_server(("", port)).accept()[0]
    link.sendall(socket.gethostname().encode())
    peer = link.recv(100).decode()
    print("met", peer, flush=True)
    if os.environ["TASKYARD_ATTEMPT"] == "1":
        link.recv(1)
        raise ConnectionError("the peer went away")
    return {"peer": peer}
`;

async function members(ns: TestNamespace, run: string, attempt: number): Promise<Pod[]> {
  const pods = await ns.list(Pods, `taskyard.dev/run=${run},taskyard.dev/attempt=${attempt}`);
  return pods.toSorted((a, b) => rankOf(a) - rankOf(b));
}

test.concurrent(
  'members on two nodes meet by name, and restart together after an eviction',
  { tags: 'native' },
  async ({ startOperator, expect }) => {
    const operator = await startOperator();
    const { ns } = operator;
    await ns.apply(
      environment('pair', { image: PYTHON, plugin: { pytorch: { nodes: 2 } }, podTemplate: APART }),
      task('meet', {
        environment: 'pair',
        handler: { runtime: 'python', source: MEET },
        outputs: { peer: { type: 'string' } },
      }),
      taskRun('r', { task: 'meet' }),
    );
    await ns.running('r');
    const [leader, follower] = await members(ns, 'r', 1);
    expect(leader!.spec?.nodeName).not.toBe(follower!.spec?.nodeName);
    await waitFor(
      () => ns.logs(leader!.metadata.name),
      (log) => log.includes(`met ${follower!.spec?.hostname}`),
    );

    await operator.kill();
    await ns.evict(follower!.metadata.name);
    await waitFor(
      () => ns.logs(leader!.metadata.name),
      (log) => log.includes('the peer went away'),
    );
    await operator.start();

    const { status } = await ns.succeeded('r');
    expect(status.attempts).toMatchObject([
      { reason: 'Evicted', failure: 'system', message: expect.stringContaining('rank 1') },
      { reason: 'Completed', executor: 'gang' },
    ]);
    const second = await members(ns, 'r', 2);
    expect(second).toHaveLength(2);
    expect(status.outputs).toEqual({ peer: second[1]!.spec?.hostname });
    expect(status.attempts?.[1]?.pod).toBe(second[0]!.metadata.name);
    await waitFor(
      () => ns.list(Services),
      (services) => services.length === 0,
    );
    await ns.gone(Pods, follower!.metadata.name);

    await ns.delete(TaskRuns, 'r');
    await waitFor(
      async () => [...(await ns.list(Jobs)), ...(await ns.list(Pods))],
      (left) => left.length === 0,
    );
  },
);

test.concurrent("one member's failure stops the others, keeps their logs and spends one retry", async ({
  ns,
  expect,
}) => {
  const script = `
    echo "$PET_NODE_RANK of $PET_NNODES, $PET_NPROC_PER_NODE each, $WORLD_SIZE in all: $INPUT_WORD"
    if [ $PET_NODE_RANK = 0 ]; then exec nc -ll -p $MASTER_PORT -e echo here; fi
    until nc $MASTER_ADDR $MASTER_PORT </dev/null 2>/dev/null | grep -q here; do sleep 0.2; done
    exit 7`;
  await ns.apply(
    environment('pair', { image: BUSYBOX, plugin: { pytorch: { nodes: 2, processesPerNode: 4 } } }),
    task('fail', { environment: 'pair', script, inputs: { word: { type: 'string' } }, retries: 1 }),
    taskRun('7-starts-with-a-digit.and-is-far-too-long-for-the-name-of-a-job', {
      task: 'fail',
      inputs: { word: '$(RANK)' },
    }),
  );
  const run = (await ns.list(TaskRuns))[0]!.metadata.name;
  const { status } = await ns.finished(run);
  expect(status).toMatchObject({
    phase: 'Failed',
    reason: 'Error',
    counters: { attempts: 2, userFailures: 2 },
  });
  expect(status.message).toContain('rank 1: the task exited with code 7');

  const pods = await waitFor(
    () => ns.list(Pods),
    (all) => all.every((pod) => pod.status?.phase === 'Failed' && !pod.metadata.finalizers),
  );
  expect(pods).toHaveLength(4);
  const [first, second] = [await members(ns, run, 1), await members(ns, run, 2)];
  const stopped = first[0]!.status?.containerStatuses?.[0]?.state?.terminated?.finishedAt;
  expect(Date.parse(stopped!)).toBeLessThanOrEqual(Date.parse(second[0]!.metadata.creationTimestamp));
  expect(await ns.logs(second[0]!.metadata.name)).toBe('0 of 2, 4 each, 8 in all: $(RANK)\n');
});

test.concurrent('a gang that cannot be placed says why, and leaves nothing when it is aborted', async ({
  ns,
  expect,
}) => {
  await ns.apply(
    environment('huge', { image: BUSYBOX, plugin: { pytorch: { nodes: 2 } }, resources: { cpu: 1000 } }),
    task('t', { environment: 'huge', command: ['true'] }),
    taskRun('r', { task: 't' }),
    taskRun('pooled', { task: 't', overrides: { reusable: {} } }),
  );
  const waiting = await ns.waitFor(TaskRuns, 'r', ({ status }) => status?.reason === 'Unschedulable');
  expect(waiting.status).toMatchObject({
    phase: 'WaitingForResources',
    message: expect.stringContaining('Insufficient cpu'),
  });
  await ns.patch(TaskRuns, 'r', { spec: { abort: true } });
  expect((await ns.finished('r')).status.phase).toBe('Aborted');
  await waitFor(
    async () => (await Promise.all([ns.list(Jobs), ns.list(Pods), ns.list(Services)])).flat(),
    (left) => left.length === 0,
  );
  expect((await ns.finished('pooled')).status).toMatchObject({
    reason: 'InvalidSpec',
    message: expect.stringContaining('reusable:'),
  });
});

test.concurrent(
  'a TPU slice of two hosts runs as a gang, with the names of its workers',
  { tags: 'native' },
  async ({ ns, addNode, expect }) => {
    const node = await addNode({
      labels: {
        'cloud.google.com/gke-tpu-accelerator': 'tpu-v5p-slice',
        'cloud.google.com/gke-tpu-topology': '2x2x2',
      },
      extendedResources: { 'google.com/tpu': 8 },
    });
    await ns.apply(
      environment('slice', {
        image: BUSYBOX,
        resources: { tpu: { type: 'V5P', topology: '2x2x2' } },
        podTemplate: { spec: { tolerations: node.tolerations } },
      }),
      task('t', { environment: 'slice', script: 'echo "$TPU_WORKER_ID $TPU_WORKER_HOSTNAMES"' }),
      taskRun('r', { task: 't' }),
    );
    await ns.succeeded('r');
    const pods = await members(ns, 'r', 1);
    const names = pods.map(({ spec }) => `${spec?.hostname}.${spec?.subdomain}`).join(',');
    expect(await Promise.all(pods.map(({ metadata }) => ns.logs(metadata.name)))).toEqual([
      `0 ${names}\n`,
      `1 ${names}\n`,
    ]);
    expect(pods.map(({ spec }) => spec?.containers[0]?.resources?.limits)).toEqual([
      { 'google.com/tpu': '4' },
      { 'google.com/tpu': '4' },
    ]);
  },
);

test.concurrent('each rank gets its own checkpoint back, also one that was stopped', async ({
  ns,
  expect,
}) => {
  const script = `
    cd "$TASKYARD_CHECKPOINT_DIR"
    if [ $TASKYARD_ATTEMPT = 2 ]; then exec cat saved; fi
    echo "state of $RANK" >saved
    if [ $RANK = 0 ]; then exec nc -ll -p $MASTER_PORT -e echo here; fi
    until nc $MASTER_ADDR $MASTER_PORT </dev/null 2>/dev/null | grep -q here; do sleep 0.2; done
    exit 1`;
  await ns.apply(
    environment('pair', { image: BUSYBOX, plugin: { pytorch: { nodes: 2 } } }),
    task('t', { environment: 'pair', script, checkpoint: true, retries: 1 }),
    taskRun('r', { task: 't' }),
  );
  await ns.succeeded('r');
  const logs = await Promise.all((await members(ns, 'r', 2)).map(({ metadata }) => ns.logs(metadata.name)));
  expect(logs).toEqual(['state of 0\n', 'state of 1\n']);
});
