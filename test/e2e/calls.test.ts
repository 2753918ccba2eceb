import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Label } from '../../src/api/labels.ts';
import { isFinished, parentOf, TaskRuns, type TaskRun } from '../../src/api/run.ts';
import { Events, type KubeObject, resource } from '../../src/kube/resource.ts';
import { startGate } from './support/gate.ts';
import {
  BUSYBOX,
  environment,
  projectRoot,
  PYTHON,
  task,
  taskRun,
  test,
  type TestNamespace,
  waitFor,
} from './support/index.ts';

const example = (name: string) => readFileSync(join(projectRoot, 'examples', `${name}.yaml`), 'utf8');
const childrenOf = (ns: TestNamespace, parent: string) => ns.list(TaskRuns, `${Label.parent}=${parent}`);
const python = (source: string) => ({ handler: { runtime: 'python', source } });
const outcomes = (runs: TaskRun[]) => runs.map(({ spec, status }) => `${spec.task} ${status?.phase}`).sort();
const shell = environment('e', { image: BUSYBOX });
const ResourceQuotas = resource<KubeObject & { status?: { used?: Record<string, string> } }>(
  'v1',
  'ResourceQuota',
  'resourcequotas',
);

test.concurrent('settings of all three levels are read back from inside the container', async ({
  ns,
  expect,
}) => {
  await ns.apply(example('three-levels'));
  const outputs = (await ns.succeeded('three-levels')).status.outputs as Record<
    string,
    { run: string; attempt: number }
  >;
  expect(outputs.plain).toMatchObject({ memoryMi: 128, variables: { REGION: 'eu', MODE: 'normal' } });
  expect(outputs.overridden).toMatchObject({ memoryMi: 256, variables: { REGION: null, MODE: 'large' } });
  expect(outputs.overridden?.attempt).toBeGreaterThan(1);
  expect(outputs.cached).toEqual(outputs.plain);

  const { status } = await ns.get(TaskRuns, outputs.overridden!.run);
  expect(status?.attempts?.[0]).toMatchObject({ reason: 'Timeout', message: expect.stringContaining('8s') });
  expect(status?.stored?.report).toBe(true);
  const children = await childrenOf(ns, 'three-levels');
  expect(children.map((child) => String(child.status?.cacheStatus)).sort()).toEqual(['Hit', 'Miss', 'Miss']);

  // The parent has the environment's cache.
  await ns.apply(taskRun('again', { task: 'compare-levels' }));
  expect((await ns.succeeded('again')).status).toMatchObject({ cacheStatus: 'Hit', outputs });
});

test.concurrent('a pipeline passes large values across three environments, and goes with its parent', async ({
  ns,
  expect,
}) => {
  await ns.apply(example('pipeline'));
  const parent = await ns.succeeded('sales-pipeline-1');
  expect(parent.status.outputs).toEqual({ summary: '5000 sales, 25005000 in all' });
  const [extract, summarize] = (await childrenOf(ns, 'sales-pipeline-1')).sort((a, b) =>
    a.spec.task.localeCompare(b.spec.task),
  );
  expect(extract?.status).toMatchObject({
    resolved: { image: BUSYBOX },
    stored: { outputsBytes: expect.any(Number) },
  });
  expect(summarize?.status?.resolved?.environment).toBe('pipeline-node');
  expect(summarize?.spec.inputs).toBeUndefined();
  expect(summarize?.metadata.labels).toMatchObject({
    [Label.createdBy]: 'call',
    [Label.task]: 'summarize-sales',
  });
  expect(parentOf(summarize!)?.uid).toBe(parent.metadata.uid);

  await ns.delete(TaskRuns, 'sales-pipeline-1');
  await waitFor(
    () => ns.list(TaskRuns),
    (runs) => runs.length === 0,
  );
});

const TRIES_CALLS = `
import asyncio
from typing import Any, Awaitable
from taskyard import Context

async def main(ctx: Context) -> dict:
    async def outcome(call: Awaitable[Any]) -> Any:
        try:
            return await call
        except ctx.TaskError as error:
            return {"reason": error.reason, "type": error.error_type, "phase": error.phase, "message": str(error)}
    secrets = {"secrets": [{"name": "vault", "key": "k"}]}
    calls = {
        "raises": ctx.call("raises"),
        "wrongInputs": ctx.call("raises", {"unknown": 1}),
        "far": ctx.call("far"),
        "farMap": ctx.map("far", "n", [1]),
        "secrets": ctx.call("raises", {}, secrets),
        "secretsMap": ctx.map("raises", "n", [1], overrides=secrets),
        "malformed": ctx.call("raises", {}, {"retires": 1}),
        "absent": ctx.call("absent"),
        "template": ctx.call("near", {}, {"podTemplate": {"labels": {"by": "call"}}}),
    }
    return dict(zip(calls, await asyncio.gather(*map(outcome, calls.values()))))
`;

test.concurrent('a parent catches typed errors, and gets around no rule by a call or a map', async ({
  ns,
  expect,
}) => {
  await ns.apply(
    environment('far', { image: BUSYBOX }),
    environment('near', { image: BUSYBOX, dependsOn: ['far'] }),
    environment('e', { image: PYTHON, dependsOn: ['near'], allowCallOverrides: ['podTemplate'] }),
    task('far', { environment: 'far', script: 'true' }),
    task('near', { environment: 'near', script: 'true' }),
    task('raises', { environment: 'e', ...python('def main() -> None:\n    raise KeyError("lost")') }),
    task('parent', { environment: 'e', ...python(TRIES_CALLS) }),
    taskRun('r', { task: 'parent' }),
  );
  const refused = (words: string) => ({ reason: 'CallNotAllowed', message: expect.stringContaining(words) });
  expect((await ns.succeeded('r')).status.outputs).toMatchObject({
    raises: {
      reason: 'Exception',
      type: 'KeyError',
      phase: 'Failed',
      message: expect.stringContaining('lost'),
    },
    wrongInputs: { reason: 'InvalidInputs' },
    far: refused('add far to dependsOn'),
    farMap: refused('add far to dependsOn'),
    secrets: refused('allowCallOverrides'),
    secretsMap: refused('allowCallOverrides'),
    malformed: { reason: 'InvalidSpec', message: expect.stringContaining('retires') },
    absent: { reason: 'TaskNotFound' },
  });
  const children = await childrenOf(ns, 'r');
  expect(outcomes(children)).toEqual(['near Succeeded', 'raises Failed', 'raises Failed']);
  const [pod] = await ns.podsOf(children.find(({ spec }) => spec.task === 'near')!.metadata.name);
  expect(pod?.metadata.labels?.by).toBe('call');
});

test.concurrent('a retried parent reuses the child that succeeded, and runs the failed one again', async ({
  ns,
  defer,
  expect,
}) => {
  const gate = await startGate(defer);
  gate.open();
  await ns.apply(
    shell,
    task('steady', { environment: 'e', script: gate.pass('steady') }),
    task('flaky', { environment: 'e', script: `[ "$(${gate.pass('flaky')})" = 1 ]` }),
    task('parent', {
      environment: 'e',
      calls: true,
      retries: 1,
      script: '$TASKYARD_CALL steady && $TASKYARD_CALL flaky',
    }),
    taskRun('r', { task: 'parent' }),
  );
  expect((await ns.succeeded('r')).status.attempts).toHaveLength(2);
  expect(gate.arrivals).toEqual(['steady', 'flaky', 'flaky']);
  expect(outcomes(await childrenOf(ns, 'r'))).toEqual([
    'flaky Failed',
    'flaky Succeeded',
    'steady Succeeded',
  ]);
});

test.concurrent('the deadline and an abort reach grandchildren, and a deleted child is an error', async ({
  ns,
  expect,
}) => {
  await ns.apply(
    shell,
    // It waits for a queue that does not exist, and so needs no pod.
    task('leaf', { environment: 'e', script: 'true', queue: 'absent' }),
    task('middle', { environment: 'e', calls: true, script: '$TASKYARD_CALL leaf; $TASKYARD_CALL leaf' }),
    task('top', { environment: 'e', calls: true, deadline: '1h', script: '$TASKYARD_CALL middle' }),
    taskRun('r', { task: 'top' }),
  );
  const leaves = () => ns.list(TaskRuns, `${Label.task}=leaf`);
  const [first] = await waitFor(leaves, (runs) => runs.length === 1);
  expect(first?.spec.overrides?.deadline).toBeGreaterThan(3000);
  expect(first?.spec.overrides?.deadline).toBeLessThan(3606);
  await ns.delete(TaskRuns, first!.metadata.name);
  await waitFor(leaves, ([second]) => second && second.metadata.name !== first?.metadata.name);
  expect(await ns.runLog(parentOf(first!)!.name)).toContain(`The run ${first?.metadata.name} was deleted.`);

  await ns.patch(TaskRuns, 'r', { spec: { abort: true } });
  const runs = await waitFor(
    () => ns.list(TaskRuns),
    (all) => all.every(isFinished),
  );
  expect(outcomes(runs)).toEqual(['leaf Aborted', 'middle Aborted', 'top Aborted']);
});

test.concurrent('a call waits out a full quota, and its child is aborted when the parent succeeds without it', async ({
  ns,
  defer,
  expect,
}) => {
  const gate = await startGate(defer);
  const quota = (runs: number) => ({
    apiVersion: 'v1',
    kind: 'ResourceQuota',
    metadata: { name: 'runs' },
    spec: { hard: { 'count/taskruns.taskyard.dev': runs } },
  });
  await ns.apply(taskRun('r', { task: 'parent' }), quota(1));
  await ns.waitFor(
    ResourceQuotas,
    'runs',
    ({ status }) => status?.used?.['count/taskruns.taskyard.dev'] === '1',
  );
  await ns.apply(
    shell,
    task('leaf', { environment: 'e', script: 'true', queue: 'absent' }),
    task('parent', { environment: 'e', calls: true, script: `$TASKYARD_CALL leaf & ${gate.pass('parent')}` }),
  );
  const delayed = await waitFor(async () =>
    (await ns.list(Events)).find(({ reason }) => reason === 'CallDelayed'),
  );
  expect(delayed.message).toContain('exceeded quota');
  await ns.apply(quota(2));
  const [child] = await waitFor(
    () => childrenOf(ns, 'r'),
    (runs) => runs.length === 1,
  );
  gate.open();
  await ns.succeeded('r');
  expect((await ns.finished(child!.metadata.name)).status.phase).toBe('Aborted');
});

test.concurrent('calls survive an operator restart, and stop at the depth limit', async ({
  startOperator,
  defer,
  expect,
}) => {
  const [operator, gate] = await Promise.all([
    startOperator({ flags: { 'max-call-depth': 1 } }),
    startGate(defer),
  ]);
  const { ns } = operator;
  const script = `$TASKYARD_CALL recurse > "$TASKYARD_OUTPUTS" || ${gate.pass('bottom')}`;
  await ns.apply(
    shell,
    task('recurse', { environment: 'e', calls: true, outputs: { error: { type: 'object' } }, script }),
    taskRun('r', { task: 'recurse' }),
  );
  await waitFor(() => gate.arrivals.length);
  await operator.kill();
  gate.open();
  await operator.start();

  const { status } = await ns.succeeded('r');
  expect(status.outputs).toMatchObject({ error: { reason: 'CallDepthExceeded' } });
  expect(status.attempts).toHaveLength(1);
  expect(outcomes(await childrenOf(ns, 'r'))).toEqual(['recurse Succeeded']);
  expect(gate.arrivals).toHaveLength(1);
});

const MAPS_TWICE = `
from taskyard import Context

def main(ctx: Context) -> dict:
    a, b, c = "a" * 20_000, "b" * 30_000, "c" * 10
    pooled = {"reusable": {"replicas": 1, "concurrency": 2}}
    return {
        "ownPods": ctx.map("measure", "text", [a, ""], min_success_ratio=0.5),
        "pooled": ctx.map("measure", "text", [b, a, c, b], overrides=pooled),
    }
`;

test.concurrent("ctx.map carries large items through the store, and a pool's items share the cache with runs", async ({
  ns,
  expect,
}) => {
  const measure = python('def main(text: str) -> int:\n    assert text\n    return len(text)');
  const types = { inputs: { text: { type: 'string' } }, outputs: { length: { type: 'integer' } } };
  await ns.apply(
    environment('e', { image: PYTHON }),
    task('measure', { environment: 'e', ...types, ...measure, cache: { serialize: true } }),
    task('parent', { environment: 'e', ...python(MAPS_TWICE) }),
    taskRun('r', { task: 'parent' }),
  );
  expect((await ns.succeeded('r')).status.outputs).toEqual({
    ownPods: [{ length: 20_000 }, null],
    pooled: [30_000, 20_000, 10, 30_000].map((length) => ({ length })),
  });
  const pooled = (await childrenOf(ns, 'r')).find(({ spec }) => spec.overrides?.reusable);
  expect(pooled?.spec.map).toEqual({ input: 'text', count: 4 });
  // One from the first map's run, and one from its own twin.
  expect(pooled?.status?.map).toMatchObject({ succeeded: 4, cached: 2 });
});
