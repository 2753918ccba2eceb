import { TaskEnvironments } from '../../src/api/environment.ts';
import { findCondition } from '../../src/api/object.ts';
import type { PluginSettings } from '../../src/api/plugin.ts';
import { TaskRuns } from '../../src/api/run.ts';
import {
  CustomResourceDefinitions,
  Jobs,
  Pods,
  resource,
  type KubeObject,
  type Resource,
} from '../../src/kube/resource.ts';
import { api, applyManifests, BUSYBOX, environment, task, taskRun, test, waitFor } from './support/index.ts';
import type { TestNamespace } from './support/namespace.ts';

type Query = KubeObject & { spec: object };

/** The CRD of a connector to some warehouse. The test plays its controller. */
function queryKind(ns: TestNamespace) {
  const group = `${ns.name}.test.taskyard.dev`;
  const properties = { sql: { type: 'string' }, limit: { type: 'integer' }, label: { type: 'string' } };
  const status = { type: 'object', 'x-kubernetes-preserve-unknown-fields': true };
  const schema = {
    openAPIV3Schema: { type: 'object', properties: { spec: { type: 'object', properties }, status } },
  };
  const crd = {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `queries.${group}` },
    spec: {
      group,
      scope: 'Namespaced',
      names: { kind: 'Query', plural: 'queries' },
      versions: [{ name: 'v1', served: true, storage: true, schema }],
    },
  };
  return { crd, Queries: resource<Query>(`${group}/v1`, 'Query', 'queries') };
}

function settings({ apiVersion }: Resource, spec: object): PluginSettings<'resource'> {
  return {
    template: { apiVersion, kind: 'Query', spec: { ...spec } },
    running: [{ field: 'status.state', values: ['Running'] }],
    success: [{ field: 'status.state', values: ['Done'] }],
    failure: [{ condition: 'Broken' }],
    outputs: { rows: 'status.rows' },
  };
}

test.concurrent('a custom resource runs once its CRD appears, with retries, timeouts and the cache', async ({
  startOperator,
  newNamespace,
  defer,
  expect,
}) => {
  const ns = await newNamespace({ shared: false });
  const { crd, Queries } = queryKind(ns);
  const operator = await startOperator({
    namespaces: [ns],
    flags: { 'plugin-resources': `${Queries.apiVersion}/queries` },
  });
  const queryOf = async (run: string, attempt = 1) => {
    const [query] = await waitFor(
      () => ns.list(Queries, `taskyard.dev/run=${run},taskyard.dev/attempt=${attempt}`),
      (found) => found.length > 0,
    );
    return query!;
  };
  const report = ({ metadata }: Query, status: object) => ns.patch(Queries, metadata.name, { status });
  const inputs = { sql: 'select "{{run.name}}"\n--', limit: 5 };
  const spec = { sql: '{{inputs.sql}}', limit: '{{inputs.limit}}', label: '{{run.name}}/{{attempt.number}}' };
  await ns.apply(
    environment('warehouse', { plugin: { resource: settings(Queries, spec) } }),
    environment('misspelt', { plugin: { resource: settings(Queries, { sqll: 'select 1' }) } }),
    task('query', {
      environment: 'warehouse',
      inputs: { sql: { type: 'string' }, limit: { type: 'integer' } },
      outputs: { rows: { type: 'integer' } },
      retries: 1,
      cache: {},
    }),
    task('typo', { environment: 'misspelt' }),
    taskRun('first', { task: 'query', inputs }),
  );
  const waiting = await ns.waitFor(TaskEnvironments, 'warehouse', (one) => findCondition(one, 'Ready'));
  expect(findCondition(waiting, 'Ready')).toMatchObject({
    reason: 'PluginUnavailable',
    message: expect.stringContaining(`the CRD ${crd.metadata.name}`),
  });

  defer(() => api().delete(CustomResourceDefinitions, crd.metadata));
  await applyManifests([crd]);
  await ns.waitFor(TaskRuns, 'first', ({ status }) => status?.attempts?.[0]?.uid);
  const one = await queryOf('first');
  expect(one.spec).toEqual({ ...inputs, label: 'first/1' });
  await report(one, { conditions: [{ type: 'Broken', status: 'True', message: 'out of slots' }] });

  // The second ends, and is deleted by somebody else, with no operator to see it.
  const two = await queryOf('first', 2);
  await operator.kill();
  await report(two, { state: 'Done', rows: 3 });
  await ns.delete(Queries, two.metadata.name);
  await operator.start();
  expect((await ns.succeeded('first')).status).toMatchObject({
    outputs: { rows: 3 },
    attempts: [
      { reason: 'PluginFailed', failure: 'user', message: 'out of slots' },
      { resource: `Query/${two.metadata.name}` },
    ],
  });

  await ns.apply(
    taskRun('cached', { task: 'query', inputs }),
    taskRun('slow', {
      task: 'query',
      inputs: { sql: 'slow', limit: 1 },
      overrides: { timeout: 1, retries: 0 },
    }),
    taskRun('big', { task: 'query', inputs, overrides: { resources: { cpu: 8 } } }),
    taskRun('typo', { task: 'typo' }),
  );
  expect((await ns.succeeded('cached')).status).toMatchObject({ cacheStatus: 'Hit', outputs: { rows: 3 } });
  expect((await ns.finished('big')).status.message).toContain('resources: has no pod to go into');
  expect((await ns.finished('typo')).status.message).toContain('unknown field "spec.sqll"');
  await ns.delete(Queries, (await queryOf('slow')).metadata.name);
  await report(await queryOf('slow', 2), { state: 'Running' });
  expect((await ns.finished('slow')).status).toMatchObject({
    phase: 'TimedOut',
    attempts: [{ failure: 'system' }, { reason: 'Timeout' }],
  });
  await waitFor(
    () => ns.list(Queries),
    (left) => left.length === 0,
  );
});

test.concurrent("a resource can carry the task's pod, and only kinds that are switched on are made", async ({
  startOperator,
  expect,
}) => {
  const { ns } = await startOperator({ flags: { 'plugin-resources': 'batch/v1/jobs' } });
  const conditions = { success: [{ condition: 'Complete' }], failure: [{ condition: 'Failed' }] };
  const job = { apiVersion: 'batch/v1', kind: 'Job', spec: { backoffLimit: 0 } };
  await ns.apply(
    environment('job', {
      image: BUSYBOX,
      envVars: { REGION: 'eu' },
      plugin: { resource: { ...conditions, template: job, podTemplatePath: 'spec.template', keep: true } },
    }),
    environment('cron', { plugin: { resource: { ...conditions, template: { ...job, kind: 'CronJob' } } } }),
    environment('ray', { plugin: { ray: {} } }),
    task('t', { environment: 'job', script: 'echo "$REGION $TASKYARD_RUN"' }),
    taskRun('r', { task: 't' }),
  );
  await ns.succeeded('r');
  expect(await ns.runLog('r')).toBe('eu r\n');
  for (const [name, remedy] of Object.entries({
    cron: 'add it to plugins.resources',
    ray: 'set plugins.ray',
  })) {
    const refused = await ns.waitFor(TaskEnvironments, name, (one) => findCondition(one, 'Ready'));
    expect(findCondition(refused, 'Ready')).toMatchObject({
      status: 'False',
      message: expect.stringContaining(remedy),
    });
  }
  await ns.delete(TaskRuns, 'r');
  await waitFor(
    async () => [...(await ns.list(Jobs)), ...(await ns.list(Pods))],
    (left) => left.length === 0,
  );
});
