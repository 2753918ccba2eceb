import { describe, expect, test } from 'vitest';
import type { PluginSettings } from '../../../src/api/plugin.ts';
import type { RunConfig } from '../../../src/api/run-config.ts';
import type { TaskRun } from '../../../src/api/run.ts';
import type { KubeObject } from '../../../src/kube/resource.ts';
import type { Json, JsonObject } from '../../../src/lib/json.ts';
import { DEFAULT_SITE } from '../../../src/placement/site.ts';
import { environmentPluginProblems, pluginOf, pluginProblems } from '../../../src/plugins/check.ts';
import { valueAt, withValueAt } from '../../../src/plugins/field-path.ts';
import { launchOf, ownedBy } from '../../../src/plugins/launch.ts';

type Settings = Partial<RunConfig>;

const SLICE = { tpu: { type: 'V5P', topology: '2x2x2' } };
const SPARK = {
  plugin: { spark: { sparkVersion: '3.5.3' } },
  command: ['local:///a.jar'],
  podTemplate: { spec: { serviceAccountName: 'spark' } },
};
const HANDLER = { runtime: 'python', source: 'x' } as const;

const configOf = (settings: Settings): RunConfig => ({
  task: 't',
  environment: 'e',
  image: 'img',
  ...settings,
});
const custom = (template: JsonObject = {}, more: Partial<PluginSettings<'resource'>> = {}): Settings => ({
  plugin: {
    resource: {
      template: { apiVersion: 'a.example/v1', kind: 'A', ...template },
      success: [{ condition: 'Done' }, { field: 'status.left', values: ['0'] }],
      failure: [{ field: 'status.state', values: ['Lost'] }],
      ...more,
    },
  },
});

/** Renders an attempt, and returns a way to read the result by path. */
function render(settings: Settings, inputs: JsonObject = {}, name = 'r') {
  const config = configOf(settings);
  const run = { metadata: { name, namespace: 'ns', uid: 'u' } } as TaskRun;
  const launch = launchOf({ run, number: 1, config, queue: { kueueQueue: 'team' } }, inputs, {
    site: DEFAULT_SITE,
    withAgent: (template) => template,
    secure: (spec) => spec,
  });
  const object = JSON.parse(JSON.stringify(ownedBy(launch, pluginOf(config)!.render(launch)))) as Json;
  return (path: string) => valueAt(object, path);
}

const read = (settings: Settings, status: object) =>
  pluginOf(settings)!.read({ metadata: {}, status } as unknown as KubeObject, configOf(settings));

test.for<[string, Settings]>([
  ['reusable', { plugin: { dask: {} }, reusable: {} }],
  ['reusable', { resources: SLICE, reusable: {} }],
  ['plugin.pytorch.nodes', { plugin: { pytorch: { nodes: 3 } }, resources: SLICE }],
  [
    'podTemplate.spec.subdomain',
    { plugin: { pytorch: { nodes: 2 } }, podTemplate: { spec: { subdomain: 'a' } } },
  ],
  ['handler', { plugin: { pytorch: { nodes: 2, processesPerNode: 2 } }, handler: HANDLER }],
  ['command', { plugin: { ray: {} } }],
  ['resources.tpu', { plugin: { dask: {} }, resources: SLICE }],
  [
    'plugin.dask.workerResources.gpuFallback',
    { plugin: { dask: { workerResources: { gpu: 'T4:1', gpuFallback: { devices: ['L4:1'] } } } } },
  ],
  ['outputs', { ...SPARK, outputs: { a: { type: 'string' } } }],
  ['command', { ...SPARK, command: ['--conf', 'a=b'] }],
  ['script', { ...SPARK, command: undefined, script: 'echo' }],
  ['resources.memory', { ...SPARK, resources: { memory: '512Mi' } }],
  ['podTemplate.spec.serviceAccountName', { ...SPARK, podTemplate: undefined }],
  ['handler', { ...custom(), handler: HANDLER }],
  ['script', { ...custom(), script: 'echo' }],
  ['secrets', { ...custom(), secrets: [{ name: 'a', key: 'b' }] }],
  ['nonRetryableExitCodes', { ...custom(), nonRetryableExitCodes: [1] }],
  ['outputs.a', { ...custom(), outputs: { a: { type: 'string' } } }],
  ['inputs', custom({ spec: '{{inputs.day.text}}' })],
  ['plugin.resource.template', custom({ spec: '{{run.nome}}' })],
  ['plugin.resource.template.metadata', custom({ metadata: { namespace: 'other' } })],
  ['plugin.resource.template.apiVersion', custom({ apiVersion: 'v1' })],
  [
    'plugin.resource.podTemplatePath',
    custom({ spec: { template: {} } }, { podTemplatePath: 'spec.template' }),
  ],
])('%s is refused by name (%#)', ([field, settings]) => {
  expect(pluginProblems(configOf(settings)).map((problem) => problem.field)).toEqual([field]);
});

test("the operator's defaults are not held against a resource, and a task's needs not against its environment", () => {
  const defaults = { resources: { cpu: 1 } };
  expect(pluginProblems(configOf({ ...custom(), ...defaults }), DEFAULT_SITE, defaults)).toEqual([]);
  expect(environmentPluginProblems({ plugin: SPARK.plugin })).toEqual([]);
});

describe('what is created', () => {
  const shared: Settings = {
    command: ['local:///a.py'],
    resources: { gpu: 'T4:1', memory: '2Gi' },
    secrets: [{ name: 'db', key: 'token' }],
    interruptible: true,
  };

  test.for<[string, Settings, string[]]>([
    ['pytorch', { plugin: { pytorch: { nodes: 2 } } }, ['spec.template']],
    [
      'ray',
      { plugin: { ray: {} } },
      ['spec.rayClusterSpec.headGroupSpec.template', 'spec.rayClusterSpec.workerGroupSpecs[0].template'],
    ],
    [
      'dask',
      { plugin: { dask: {} } },
      ['spec.job', 'spec.cluster.spec.scheduler', 'spec.cluster.spec.worker'],
    ],
    ['spark', { plugin: SPARK.plugin }, ['spec.driver.template', 'spec.executor.template']],
    ['resource', custom({}, { podTemplatePath: 'spec.jobs[0].template' }), ['spec.jobs[0].template']],
  ])("%s: every pod has the run's image, hardware, secrets and placement", ([, settings, paths]) => {
    const at = render({ ...shared, ...settings });
    for (const path of paths) {
      expect(at(`${path}.spec.containers[0]`)).toMatchObject({
        image: 'img',
        resources: { limits: { 'nvidia.com/gpu': '1', memory: '2Gi' } },
      });
      expect(at(`${path}.spec.containers[0].env[name=TOKEN].valueFrom.secretKeyRef.name`)).toBe('db');
      expect(at(`${path}.spec.tolerations[key=nvidia.com/gpu]`)).toBeDefined();
      expect(at(`${path}.metadata.labels`)).toMatchObject({ 'taskyard.dev/run': 'r' });
    }
  });

  test('Kueue is asked for a whole gang, not for its pods', () => {
    const at = render({ plugin: { pytorch: { nodes: 2 } } });
    expect(at('metadata.labels')).toHaveProperty(['kueue.x-k8s.io/queue-name'], 'team');
    expect(at('spec.template.metadata.labels')).not.toHaveProperty(['kueue.x-k8s.io/queue-name']);
  });

  test('the names of the largest slice fit in one variable', () => {
    const at = render({ resources: { tpu: { type: 'V5P', topology: '16x16x24' } } }, {}, 'x'.repeat(253));
    const names = at('spec.template.spec.containers[0].env[name=TPU_WORKER_HOSTNAMES].value') as string;
    expect(names.split(',')).toHaveLength(1536);
    expect(names.length).toBeLessThan(131_000);
  });

  test("Ray's submitter takes no GPU, and a slice makes each worker several hosts", () => {
    const at = render({ ...shared, plugin: { ray: { workerResources: SLICE, maxWorkers: 3 } } });
    expect(JSON.stringify(at('spec.submitterPodTemplate'))).not.toContain('nvidia');
    expect(at('spec.rayClusterSpec')).toMatchObject({
      enableInTreeAutoscaling: true,
      workerGroupSpecs: [{ numOfHosts: 2, minReplicas: 1, maxReplicas: 3 }],
    });
  });

  test("Spark's heap and overhead add up to the run's memory", () => {
    const at = render(
      { ...SPARK, args: ['{{inputs.day}}'], resources: { cpu: '1500m', memory: '8Gi' } },
      { day: 'mon' },
    );
    expect(at('spec')).toMatchObject({
      type: 'Scala',
      mainApplicationFile: 'local:///a.jar',
      arguments: ['mon'],
    });
    expect(at('spec.driver')).toMatchObject({
      cores: 2,
      coreRequest: '1500m',
      memory: '7447m',
      memoryOverhead: '745m',
      serviceAccount: 'spark',
    });
    expect(at('spec.driver.template.spec.containers[0].command')).toBeUndefined();
  });

  test('a template keeps types, and never reads a value as a template', () => {
    const spec = {
      whole: '{{inputs.n}}',
      text: '{{inputs.n.text}}',
      inside: ['n={{ inputs.n }} {{inputs.s}} {{.Go}}'],
    };
    expect(render(custom({ spec }), { n: 5, s: '{{run.uid}}' })('spec')).toEqual({
      whole: 5,
      text: '5',
      inside: ['n=5 {{run.uid}} {{.Go}}'],
    });
  });
});

test.for<[Settings, object, string]>([
  [{ plugin: { ray: {} } }, { jobDeploymentStatus: 'Running', jobStatus: 'PENDING' }, 'pending'],
  [{ plugin: { ray: {} } }, { jobDeploymentStatus: 'Complete', jobStatus: 'STOPPED' }, 'user'],
  [{ plugin: { ray: {} } }, { jobDeploymentStatus: 'Complete', jobStatus: 'SUCCEEDED' }, 'success'],
  [{ plugin: { ray: {} } }, { jobDeploymentStatus: 'ValidationFailed' }, 'permanent'],
  [{ plugin: { dask: {} } }, { jobStatus: 'Successful' }, 'success'],
  [SPARK, { applicationState: { state: 'SUCCEEDING' } }, 'pending'],
  [SPARK, { applicationState: { state: 'SUBMISSION_FAILED' } }, 'user'],
  [SPARK, { applicationState: { state: 'COMPLETED' } }, 'success'],
  [custom(), { left: 0 }, 'running'],
  [custom(), { left: 0, conditions: [{ type: 'Done', status: 'True' }] }, 'success'],
  [custom(), { left: 0, conditions: [{ type: 'Done', status: 'True' }], state: 'Lost' }, 'user'],
])('a status is read (%#)', ([settings, status, expected]) => {
  const verdict = read(settings, status);
  expect(verdict.state === 'ended' ? verdict.outcome.kind : verdict.state).toBe(expected);
});

test('a path finds only what the object has, and writing to one changes no original', () => {
  const original = { a: [{ k: 'x.y', v: 1 }] };
  expect(['a[k=x.y].v', 'a[1].v', 'constructor', 'a.length'].map((path) => valueAt(original, path))).toEqual([
    1,
    undefined,
    undefined,
    undefined,
  ]);
  expect(withValueAt(original, 'a[0].b.c', 2)).toEqual({ a: [{ k: 'x.y', v: 1, b: { c: 2 } }] });
  expect(original).toEqual({ a: [{ k: 'x.y', v: 1 }] });
});
