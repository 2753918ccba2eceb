import { createServer, type ServerResponse } from 'node:http';
import { TaskQueues } from '../../src/api/queue.ts';
import { TaskRuns } from '../../src/api/run.ts';
import { Pods, resource } from '../../src/kube/resource.ts';
import {
  api,
  applyManifests,
  BUSYBOX,
  environment,
  listenBeside,
  PYTHON,
  task,
  taskQueue,
  taskRun,
  test,
  waitFor,
  type TestNamespace,
} from './support/index.ts';

const busybox = environment('e', { image: BUSYBOX });

/** A task that calls the test and runs until it is let go, so that the tasks themselves say what ran when. */
async function turnstile(defer: (undo: () => unknown) => void) {
  const inside = new Map<string, ServerResponse>();
  const tally = { entered: [] as string[], peak: 0 };
  const server = createServer((request, response) => {
    const run = request.url!.slice(1);
    tally.entered.push(run);
    tally.peak = Math.max(tally.peak, inside.set(run, response).size);
  });
  const port = await listenBeside(server);
  defer(() => (server.closeAllConnections(), port.close()));
  return {
    tally,
    task: task('t', { environment: 'e', script: `wget -q -O - http://${port.inCluster}/$TASKYARD_RUN` }),
    entered: (count: number) => waitFor(() => tally.entered.length >= count),
    release: (run: string, status = 200) => {
      inside.get(run)!.writeHead(status).end();
      inside.delete(run);
    },
  };
}

const runIn = (queue: string, name: string, overrides = {}) =>
  taskRun(name, { task: 't', overrides: { queue, ...overrides } });

const waitsFor = (ns: TestNamespace, run: string, reason: string) =>
  ns.waitFor(TaskRuns, run, ({ status }) => status?.reason === reason);

test.concurrent('a queue of 3 never runs 4, and keeps its order across kill -9', async ({
  startOperator,
  defer,
  expect,
}) => {
  const [operator, gate] = await Promise.all([startOperator(), turnstile(defer)]);
  const { ns } = operator;
  // Against the order of their names, in which a restarted operator lists them.
  await ns.apply(busybox, gate.task, taskQueue('q', { maxConcurrency: 3 }));
  await ns.waitFor(TaskQueues, 'q', ({ status }) => status);
  await ns.apply(...['z', 'y', 'x', 'w', 'v'].map((name) => runIn('q', name)));
  await gate.entered(3);
  expect(gate.tally.entered.toSorted()).toEqual(['x', 'y', 'z']);
  const waiting = await waitsFor(ns, 'v', 'QueueLimit');
  expect(waiting.status?.message).toBe(
    'Waiting for its turn in TaskQueue "q", because of its maxConcurrency.',
  );
  await ns.waitFor(TaskQueues, 'q', ({ status }) => status?.attempts === 3 && status.waiting === 2);
  expect(await operator.metric('taskyard_queue_waiting_runs', { queue: 'q' })).toBe(2);

  await operator.kill();
  await ns.apply(runIn('q', 'b'), runIn('q', 'a'));
  await operator.start();
  await waitsFor(ns, 'a', 'QueueLimit');
  gate.release('z');
  await gate.entered(4);
  expect((await ns.get(TaskRuns, 'v')).metadata.resourceVersion).toBe(waiting.metadata.resourceVersion);
  for (const [index, run] of ['y', 'x', 'w'].entries()) {
    gate.release(run);
    await gate.entered(5 + index);
  }
  for (const run of ['v', 'b', 'a']) gate.release(run);
  await ns.waitFor(TaskQueues, 'q', ({ status }) => status?.attempts === 0 && status.runs === 0);
  expect(gate.tally.entered.slice(3)).toEqual(['w', 'v', 'b', 'a']);
  expect(gate.tally.peak).toBe(3);
});

test.concurrent('a run waits for a missing, paused or busy queue, and fails beyond its depth', async ({
  ns,
  defer,
  expect,
}) => {
  const gate = await turnstile(defer);
  await ns.apply(busybox, gate.task, runIn('q', 'first', { retries: 1 }));
  await waitsFor(ns, 'first', 'QueueNotFound');
  await ns.apply(taskQueue('q', { paused: true, maxRuns: 1, depth: 2 }), runIn('q', 'second'));
  await Promise.all(['first', 'second'].map((run) => waitsFor(ns, run, 'QueuePaused')));
  await ns.apply(runIn('q', 'third'));
  expect((await ns.finished('third')).status).toMatchObject({ phase: 'Failed', reason: 'QueueFull' });

  await ns.patch(TaskQueues, 'q', { spec: { paused: false, depth: 0 } });
  await gate.entered(1);
  expect((await waitsFor(ns, 'second', 'QueueLimit')).status?.message).toContain('maxRuns');
  gate.release('first', 500);
  await gate.entered(2);
  gate.release('first');
  await gate.entered(3);
  gate.release('second');
  await ns.succeeded('second');
  expect(gate.tally.entered).toEqual(['first', 'first', 'second']);
});

test.concurrent("the operator's overall limit goes to the queue with the higher priority", async ({
  startOperator,
  defer,
  expect,
}) => {
  const [{ ns }, gate] = await Promise.all([
    startOperator({ flags: { 'max-concurrent-attempts': 1 } }),
    turnstile(defer),
  ]);
  await ns.apply(
    busybox,
    gate.task,
    taskQueue('bulk'),
    taskQueue('urgent', { priority: 10 }),
    runIn('bulk', 'started'),
  );
  await gate.entered(1);
  await ns.apply(runIn('bulk', 'bulk'), runIn('urgent', 'urgent'));
  expect((await waitsFor(ns, 'urgent', 'QueueLimit')).status?.message).toContain('--max-concurrent-attempts');
  for (const [index, run] of ['started', 'urgent', 'bulk'].entries()) {
    await gate.entered(index + 1);
    gate.release(run);
  }
  await Promise.all(['started', 'bulk'].map((run) => ns.succeeded(run)));
  expect(gate.tally).toEqual({ entered: ['started', 'urgent', 'bulk'], peak: 1 });
});

test.concurrent("Kueue's gate is a wait, and its preemption a system failure", async ({
  ns,
  defer,
  expect,
}) => {
  const gate = await turnstile(defer);
  const PriorityClasses = resource('scheduling.k8s.io/v1', 'PriorityClass', 'priorityclasses', 'Cluster');
  const { apiVersion, kind } = PriorityClasses;
  await applyManifests([
    { apiVersion, kind, metadata: { name: ns.name }, value: 7, preemptionPolicy: 'Never' },
  ]);
  defer(() => api().delete(PriorityClasses, { name: ns.name }));

  // The test plays Kueue: the gate that its webhook adds, then its admission, then its preemption.
  const podTemplate = {
    spec: { schedulingGates: [{ name: 'kueue.x-k8s.io/admission' }], terminationGracePeriodSeconds: 1 },
  };
  const admit = async (attempt: number) => {
    const { status } = await ns.waitFor(
      TaskRuns,
      'r',
      (run) => run.status?.reason === 'SchedulingGated' && run.status.attempts?.length === attempt,
    );
    expect(status?.phase).toBe('WaitingForResources');
    const pod = await ns.patch(Pods, status!.attempts!.at(-1)!.pod!, { spec: { schedulingGates: null } });
    await gate.entered(attempt);
    return pod;
  };
  await ns.apply(
    busybox,
    gate.task,
    taskQueue('q', { kueueQueue: 'team-a', priorityClassName: ns.name, maxConcurrency: 1 }),
    runIn('q', 'r', { podTemplate }),
  );
  const pod = await admit(1);
  expect([pod.metadata.labels?.['kueue.x-k8s.io/queue-name'], pod.spec?.priority]).toEqual(['team-a', 7]);

  const conditions = [
    {
      type: 'TerminationTarget',
      status: 'True',
      reason: 'WorkloadEvicted',
      message: 'Preempted to make room',
    },
  ];
  await ns.patch(
    Pods,
    pod.metadata.name,
    { status: { conditions } },
    { subresource: 'status', as: 'strategic' },
  );
  await ns.delete(Pods, pod.metadata.name);
  await admit(2);
  gate.release('r');
  const { status } = await ns.succeeded('r');
  expect(status.attempts?.[0]).toMatchObject({ reason: 'Preempted', failure: 'system' });
});

test.concurrent('a parent calls children in its own queue of one', async ({ ns, expect }) => {
  const python = (name: string, source: string) =>
    task(name, { environment: 'e', handler: { runtime: 'python', source } });
  await ns.apply(
    environment('e', { image: PYTHON, queue: 'q' }),
    taskQueue('q', { maxConcurrency: 1, maxRuns: 1, depth: 0 }),
    python('child', 'def main() -> int:\n    return 21\n'),
    python(
      'parent',
      'async def main(ctx: object) -> int:\n    return 2 * (await ctx.call("child", {}))["result"]\n',
    ),
    taskRun('r', { task: 'parent' }),
  );
  expect((await ns.succeeded('r')).status.outputs).toEqual({ result: 42 });
});
