import { findCondition } from '../../src/api/object.ts';
import { TaskRuns } from '../../src/api/run.ts';
import { Tasks } from '../../src/api/task.ts';
import { errorMessage } from '../../src/lib/text.ts';
import { BUSYBOX, environment, task, taskRun, test } from './support/index.ts';

type Level = 'E' | 'T' | 'R';
const secret = (name: string) => [{ name, key: 'k' }];
const link = (name: string) => [{ name, url: 'https://example.com' }];

/** A value for each level at which a setting exists. No two share a field, so any merging would show. */
const SETTINGS: Record<string, Partial<Record<Level, unknown>>> = {
  resources: { E: { cpu: 0.5, memory: '64Mi' }, R: { disk: '1Gi' } },
  envVars: { E: { A: 'e' }, R: {} },
  secrets: { E: secret('e'), R: [] },
  reusable: { E: { replicas: 1 }, R: { enabled: false } },
  cache: { E: { salt: 'e' }, T: { serialize: true }, R: { behavior: 'disable' } },
  podTemplate: {
    E: { labels: { a: 'e' } },
    T: { annotations: { a: 't' } },
    R: { primaryContainerName: 'r' },
  },
  interruptible: { E: true, T: false, R: true },
  spot: { E: { require: true }, T: { maxPreemptions: 0 }, R: {} },
  queue: { E: 'e', T: 't', R: '' },
  shortName: { T: 't', R: 'r' },
  links: { T: link('t'), R: [] },
  retries: { T: 3, R: 0 },
  backoff: { T: { base: 1, factor: 1.5 }, R: { base: '2s' } },
  onOutOfMemory: { T: { factor: 3 }, R: { max: '1Gi' } },
  timeout: { T: 60, R: 0 },
  maxQueuedTime: { T: '1h30m', R: '90s' },
  deadline: { T: '7d', R: 0 },
  maxInlineIOBytes: { T: '1Mi', R: 2048 },
};

const ONE_LEVEL: Record<string, Partial<Record<Level, unknown>>> = {
  image: { E: BUSYBOX },
  description: { E: 'text' },
  dependsOn: { E: [] },
  docs: { T: 'text' },
  report: { T: true },
  checkpoint: { T: true },
  triggers: { T: [] },
  extraEnvVars: { R: { B: 'r' } },
};

const AT_LEVEL = {
  E: (name: string, settings: object) => environment(name, { resources: { memory: '64Mi' }, ...settings }),
  T: (name: string, settings: object) => task(name, { environment: name, script: 'true', ...settings }),
  // Aborted from the start, a run resolves its settings and makes no pod.
  R: (name: string, overrides: object) => taskRun(name, { task: name, abort: true, overrides }),
};

test.concurrent('each setting is taken whole from the most specific level that sets it', async ({
  ns,
  expect,
}) => {
  for (const [setting, values] of Object.entries(SETTINGS)) {
    const levels = Object.keys(values) as Level[];
    for (const [depth, winner] of levels.entries()) {
      const name = `${setting}-${winner}`.toLowerCase();
      const given = (level: Level) =>
        levels.slice(0, depth + 1).includes(level) ? { [setting]: values[level] } : {};
      await ns.apply(AT_LEVEL.E(name, given('E')), AT_LEVEL.T(name, given('T')));
      await ns.waitFor(Tasks, name, (found) => findCondition(found, 'Ready')?.status === 'True');
      await ns.apply(AT_LEVEL.R(name, given('R')));
      const { status } = await ns.finished(name);
      expect(status.resolved, name).toHaveProperty(setting, values[winner]);
    }
  }
});

test.concurrent('a setting exists only at its levels', async ({ ns, expect }) => {
  for (const [setting, values] of Object.entries({ ...SETTINGS, ...ONE_LEVEL })) {
    for (const level of ['E', 'T', 'R'] as const) {
      const name = `${setting}-${level}`.toLowerCase();
      if (level in values && setting in SETTINGS) continue;
      const applying = ns.apply(AT_LEVEL[level](name, { [setting]: Object.values(values)[0] }));
      if (level in values) await applying;
      else await expect(applying, name).rejects.toThrow(`.${setting}: field not declared`);
    }
  }
});

test.concurrent('kubectl apply runs a container with the merged configuration', async ({ ns, expect }) => {
  await ns.kubectlApply(
    environment('e', {
      image: BUSYBOX,
      resources: { cpu: 0.01, memory: '32Mi' },
      envVars: { A: 'env', B: 'env' },
    }),
    task('t', {
      environment: 'e',
      inputs: { word: { type: 'string' }, id: { type: 'integer' }, ratio: { type: 'number', default: 0.5 } },
      script: [
        'echo "$A $B $INPUT_WORD $INPUT_ID $INPUT_RATIO $TASKYARD_RUN $TASKYARD_ATTEMPT"',
        'cat /sys/fs/cgroup/memory.max /sys/fs/cgroup/memory/memory.limit_in_bytes 2>/dev/null; true',
      ].join('\n'),
    }),
    `
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata: {name: r}
spec:
  task: t
  inputs: {word: "$(A) $HOME", id: 9007199254740993}
  overrides: {extraEnvVars: {B: run}, resources: {memory: 48Mi}}`,
  );
  await ns.kubectl(['wait', '--for=condition=Succeeded', 'taskrun/r', '--timeout=120s']);
  expect(await ns.runLog('r')).toBe(`env run $(A) $HOME 9007199254740993 0.5 r 1\n${48 * 2 ** 20}\n`);
  expect(await ns.kubectl(['get', 'taskyard'])).toMatch(/taskrun\S+\/r +t +Succeeded +Completed +1 /);
});

test.concurrent("the operator's defaults lie under all three levels", async ({ startOperator, expect }) => {
  const flags = { 'default-image': BUSYBOX, 'run-defaults': JSON.stringify({ retries: 2, timeout: '1h' }) };
  const { ns } = await startOperator({ flags });
  await ns.apply({ ...environment('e'), spec: undefined }, task('t', { environment: 'e', retries: 0 }));
  await ns.waitFor(Tasks, 't', (found) => findCondition(found, 'Ready')?.status === 'True');
  await ns.apply(taskRun('r', { task: 't', abort: true }));
  expect((await ns.finished('r')).status.resolved).toMatchObject({
    image: BUSYBOX,
    retries: 0,
    timeout: '1h',
  });
});

test.concurrent('mistakes are refused at apply, with the field and the remedy', async ({ ns, expect }) => {
  const t = (spec: object) => task('t', { environment: 'e', ...spec });
  const cases: [ReturnType<typeof task>, RegExp][] = [
    [t({ timeout: '5 minutes' }), /spec\.timeout.*90s, 1h30m/],
    [t({ timeout: -1 }), /spec\.timeout/],
    [t({ script: 'true', command: ['true'] }), /at most one of command, script, handler/],
    [t({ handler: { runtime: 'python' } }), /spec\.handler.*exactly one of source, module, configMap/],
    [t({ inputs: { 'min-length': { type: 'integer' } } }), /spec\.inputs.*letters, digits and _/],
    [t({ cache: { behavior: 'override' } }), /spec\.cache.*version/],
    [environment('e', { resources: { memory: '512m' } }), /spec\.resources\.memory.*write Mi/],
    [environment('e', { envVars: { 'A=B': 'c' } }), /spec\.envVars.*variable name/],
    [environment('e', { description: 'x'.repeat(256) }), /spec\.description.*255/],
    [
      environment('e', { reusable: { replicas: 3, maxReplicas: 2 } }),
      /maxReplicas must be at least replicas/,
    ],
    [taskRun('r', { task: 't', overrides: { reusable: {}, envVars: {} } }), /reusable: \{enabled: false\}/],
  ];
  for (const [manifest, message] of cases) await expect(ns.apply(manifest)).rejects.toThrow(message);
});

test.concurrent('only abort and ttlAfterFinished can change in a run', async ({ ns, expect }) => {
  const map = { input: 'b', items: [1, { a: 2 }] };
  await ns.apply(
    taskRun('r', { task: 't', inputs: { a: [1] }, map, overrides: { resources: { cpu: 0.5 } } }),
  );
  const edits = [
    { task: 'other' },
    { inputs: { a: [2] } },
    { inputs: null },
    { overwriteCache: true },
    { overrides: { retries: 1 } },
    { overrides: { resources: { cpu: 2 } } },
    { map: { items: [1, { a: 3 }] } },
  ];
  for (const spec of edits) {
    const answer = await ns.patch(TaskRuns, 'r', { spec }).then(() => 'accepted', errorMessage);
    expect(answer, JSON.stringify(spec)).toContain('cannot change after creation');
  }
  await ns.patch(TaskRuns, 'r', { spec: { abort: true, ttlAfterFinished: '1h' } });
  expect((await ns.finished('r')).status.phase).toBe('Aborted');
});
