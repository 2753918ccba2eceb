import { expect, test } from 'vitest';
import { describeProblems } from '../../../src/api/problem.ts';
import type { MapSpec } from '../../../src/api/run.ts';
import type { TaskSpec } from '../../../src/api/task.ts';
import { checkInputs, checkOutputs, configProblems, taskProblems } from '../../../src/runs/check.ts';
import { levelOf, resolveConfig, type Layers } from '../../../src/runs/resolve.ts';

const layers = ({
  task,
  ...others
}: Partial<Omit<Layers, 'task'>> & { task?: Partial<TaskSpec> }): Layers => ({
  environment: {},
  task: { environment: 'e', script: 'true', ...task },
  ...others,
});
const resolve = (given: Parameters<typeof layers>[0]) => resolveConfig('t', 'image', layers(given));

test('unset, true and false at each level: the most specific value wins', () => {
  const choices = [undefined, true, false];
  for (let n = 0; n < 81; n++) {
    const [run, task, environment, operator] = [1, 3, 9, 27].map((place) => ({
      interruptible: choices[Math.floor(n / place) % 3],
    }));
    const expected =
      run!.interruptible ?? task!.interruptible ?? environment!.interruptible ?? operator!.interruptible;
    expect(resolve({ run, task, environment, operator }).interruptible).toBe(expected);
  }
});

test('a value replaces the whole of the one beneath, and only extraEnvVars adds', () => {
  const given = {
    operator: { retries: 5, timeout: 9 },
    environment: {
      resources: { cpu: 1, memory: '1Gi' },
      envVars: { A: '1', B: '1' },
      secrets: [{ name: 's', key: 'k' }],
    },
    task: { retries: 0 },
    run: { resources: { cpu: 2 }, extraEnvVars: { B: '2' }, secrets: [] },
  };
  const { resources, envVars, secrets, retries, timeout } = resolve(given);
  expect([resources, envVars, secrets, retries, timeout]).toEqual([{ cpu: 2 }, { A: '1', B: '2' }, [], 0, 9]);
  expect(given.environment.envVars).toEqual({ A: '1', B: '1' });
  const settings = ['resources', 'retries', 'envVars', 'timeout', 'queue'] as const;
  expect(settings.map((name) => levelOf(layers(given), name))).toEqual([
    'run',
    'task',
    'environment',
    'operator',
    undefined,
  ]);
});

test.each<[Partial<TaskSpec>, string]>([
  [{ command: ['echo', '{{inputs.nope}}'] }, 'spec.command[1]: names the input nope'],
  [{ inputs: { n: { type: 'integer', default: 'x' } } }, 'spec.inputs.n.default: must be an integer'],
  [{ inputs: { a: { type: 'any' }, A: { type: 'any' } } }, 'both $INPUT_A'],
  [
    { links: [{ name: 'l', url: 'https://example.com/{{run.nmae}}' }] },
    'spec.links[0].url: has no field run.nmae; use run.name',
  ],
])('the task %j is refused', (task, message) => {
  expect(describeProblems(taskProblems({ environment: 'e', ...task }))).toContain(message);
});

test.each<[Layers['run'], string]>([
  [
    { envVars: {} },
    'spec.overrides.envVars: cannot change in a warm container; add reusable: {enabled: false}',
  ],
  [{ onOutOfMemory: {} }, 'set resources.memory'],
  [{ maxInlineIOBytes: '1Gi' }, 'at most 64Mi'],
])('the overrides %j are refused in a pool', (run, message) => {
  expect(describeProblems(configProblems(resolve({ environment: { reusable: {} }, run }), run))).toContain(
    message,
  );
});

test.each<[MapSpec, object, string]>([
  [{ input: 'x', count: 1 }, {}, 'spec.map.input: names the input x'],
  [{ input: 'word', count: 1 }, {}, 'spec.map.count: gives integers'],
  [{ input: 'word', items: ['a', 2] }, {}, 'spec.map.items[1]: must be a string'],
  [{ input: 'word', items: [] }, { word: 'a' }, 'is also map.input'],
])('the map %j with %j is refused', (map, inputs, message) => {
  const config = resolve({ task: { inputs: { word: { type: 'string' } } } });
  expect(checkInputs(config, { ...inputs }, map)?.message).toContain(message);
});

test("the agent cannot wrap an image's entrypoint", () => {
  const config = resolve({ task: { script: undefined, outputs: { n: { type: 'any' } } } });
  expect(describeProblems(configProblems(config))).toContain('command: is needed with outputs');
});

test('outputs are held against their types and the size limit', () => {
  const config = resolve({ task: { outputs: { text: { type: 'string' } }, maxInlineIOBytes: 20 } });
  expect(checkOutputs(config, { text: 'ok' })).toBeUndefined();
  expect(checkOutputs(config, {})).toMatchObject({ kind: 'permanent', reason: 'InvalidOutputs' });
  expect(checkOutputs(config, { text: 'é'.repeat(10) })?.message).toContain(
    'are 31 bytes, and maxInlineIOBytes is 20',
  );
});
