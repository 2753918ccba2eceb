import { expect, test } from 'vitest';
import type { RunConfig } from '../../../src/api/run-config.ts';
import { cacheKeys } from '../../../src/cache/key.ts';
import { parseJson, type JsonObject } from '../../../src/lib/json.ts';

interface Case extends Partial<RunConfig> {
  namespace?: string;
  values?: JsonObject;
  files?: Record<string, string>;
}

const BASE: RunConfig = {
  task: 't',
  environment: 'e',
  image: 'busybox:1.37',
  script: 'true',
  inputs: { a: { type: 'any' }, b: { type: 'integer', default: 2 } },
  cache: {},
};

async function keyOf({ namespace = 'team', values = { a: 1 }, files, ...config }: Case): Promise<string> {
  return (await cacheKeys(namespace, { ...BASE, ...config }, { configMap: async () => files }))(values);
}

const pinned = { behavior: 'override', version: '1' } as const;
const byConfigMap = { policies: ['configMap:m'] };

test.for<[string, Case, Case]>([
  ['the namespace', {}, { namespace: 'other' }],
  ['the environment', {}, { environment: 'other' }],
  ['the task', {}, { task: 'other' }],
  ['an input', {}, { values: { a: '1' } }],
  ['a default', {}, { inputs: { ...BASE.inputs, b: { type: 'integer', default: 3 } } }],
  [
    'the last digit of a long integer',
    { values: { a: parseJson('9007199254740992') } },
    { values: { a: parseJson('9007199254740993') } },
  ],
  ["an input's type", {}, { inputs: { ...BASE.inputs, a: { type: 'number' } } }],
  ["an output's type", { cache: pinned }, { cache: pinned, outputs: { o: { type: 'string' } } }],
  ['the salt', {}, { cache: { salt: 's' } }],
  ['the script', {}, { script: 'false' }],
  ['an argument', { args: ['a b'] }, { args: ['a', 'b'] }],
  [
    "a handler's source",
    { handler: { runtime: 'node', source: '1' } },
    { handler: { runtime: 'node', source: '2' } },
  ],
  ['the image', {}, { image: 'busybox:1.38' }],
  ['the version', { cache: pinned }, { cache: { ...pinned, version: '2' } }],
  [
    'a variable, by policy',
    { cache: { policies: ['envVars'] } },
    { cache: { policies: ['envVars'] }, envVars: { A: '1' } },
  ],
  [
    'a ConfigMap, by policy',
    { cache: byConfigMap, files: { k: '1' } },
    { cache: byConfigMap, files: { k: '2' } },
  ],
])('the key changes with %s', async ([, before, after]) => {
  expect(await keyOf(after)).not.toBe(await keyOf(before));
});

test.for<[string, Case, Case]>([
  ['the order of keys', { values: { a: { x: 1, y: 2 } } }, { values: { a: { y: 2, x: 1 } } }],
  ['a default that is spelled out', {}, { values: { a: 1, b: 2 } }],
  [
    'an ignored input',
    { cache: { ignoredInputs: ['b'] } },
    { cache: { ignoredInputs: ['b'] }, values: { a: 1, b: 9 } },
  ],
  ['a description', {}, { inputs: { ...BASE.inputs, a: { type: 'any', description: 'new' } } }],
  ['resources, retries and variables', {}, { resources: { cpu: 2 }, retries: 3, envVars: { A: '1' } }],
  ['serialize and maxAge', {}, { cache: { behavior: 'auto', serialize: true, maxAge: 5 } }],
  ['the order of policies', {}, { cache: { policies: ['image', 'code'] } }],
  ['code and image, under a version', { cache: pinned }, { cache: pinned, script: 'false', image: 'other' }],
  [
    'an image that no policy names',
    { cache: { policies: ['code'] } },
    { cache: { policies: ['code'] }, image: 'other' },
  ],
])('the key stays the same for %s', async ([, before, after]) => {
  expect(await keyOf(after)).toBe(await keyOf(before));
});

test('a missing ConfigMap is a wait that names it', async () => {
  await expect(keyOf({ cache: byConfigMap })).rejects.toMatchObject({
    reason: 'ReferenceNotFound',
    message: expect.stringContaining('ConfigMap m'),
  });
});

test('keys are those of earlier releases', async () => {
  expect(await keyOf({})).toMatchInlineSnapshot(
    `"c37dd32b9aea3eaf2242dc09edfb4dac211f9aea8aec6be508294192a6afce79"`,
  );
});
