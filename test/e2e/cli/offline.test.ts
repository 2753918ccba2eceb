// What the offline commands say, held against the real kubectl, API server and operator.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseDocuments } from '../../../src/cli/files/parse.ts';
import { Pods } from '../../../src/kube/resource.ts';
import { canonicalJson, parseJson, type JsonObject } from '../../../src/lib/json.ts';
import { BUSYBOX, environment, projectRoot, task, taskRun, test, waitFor } from '../support/index.ts';
import { cliIn, taskyard, writeManifests } from './support.ts';

const head = (kind: string, name: string) =>
  `apiVersion: taskyard.dev/v1\nkind: ${kind}\nmetadata: {name: ${name}}\nspec:\n`;

const AWKWARD = `${head('TaskRun', 'r')}  task: t
  inputs:
    words: [y, Y, n, yes, NO, nO, on, Off, True, tRUE, ~, Null, "no", !!str yes, =, <<a]
    numbers: [010, 089, 0o17, 0x1F, -0x1f, 0b101, 1_000, +1, -0, 1e3, 1E-3, 1.0, 3.10, .5, -.5, 5., 12e45, 1e999, 1_0.5, _1, 1__2]
    long: [9223372036854775807, -9223372036854775808, 9223372036854775808, 99999999999999999999]
    others: [1:30, 2026-01-31, 2026-01-31T09:00:00Z, 1.2.3, 0x, -, ., a#b, !!int "7", !!float 7, !!binary aGk=]
    keys: {n: 1, on: 2, 010: 3, 1.50: 4, twice: 1, twice: 2}
    base: &base {a: 1, b: 1}
    merged: {a: 0, <<: [*base, {b: 2, c: 2}], c: 3}
    loose: [
      1,
      2,
    ]
    folded: >
      one
      two

      three
    literal: |-
      a\tb
       c
    escapes: "\\u00e9\\x41\\t\\
      z"
`;

test.concurrent('a file is read exactly as kubectl reads it', async ({ ns, tempDir, expect }) => {
  const file = join(tempDir, 'awkward.yaml');
  const text = AWKWARD.replaceAll('\n', '\r\n');
  writeFileSync(file, `\uFEFF${text}`, 'utf16le');
  const theirs = parseJson(
    await ns.kubectl(['create', '--dry-run=server', '-o', 'json', '-f', file]),
  ) as JsonObject;
  const { documents, findings } = parseDocuments(file, text);
  expect(findings).toEqual([]);
  expect(canonicalJson((documents[0]!.value as JsonObject).spec)).toBe(canonicalJson(theirs.spec));

  const validated = await taskyard(['validate', '-f', file]);
  expect(validated).toMatchObject({
    code: 0,
    stdout: expect.stringContaining(
      `${file}:7:19: warning: TaskRun/r spec.inputs.words[2]: n is read as false`,
    ),
  });
});

test.concurrent('validate refuses what kubectl apply refuses, and nothing in the examples', async ({
  ns,
  tempDir,
  expect,
}) => {
  const specs = [
    ['TaskEnvironment', 'resources: {cpu: 0.5, memory: 1Gi}'],
    ['TaskEnvironment', 'resources: {memory: 512m}'],
    ['TaskEnvironment', 'envVars: {A: no}'],
    ['TaskEnvironment', 'envVars: {A: }'],
    ['TaskEnvironment', 'reusable: {idle_ttl: 1}'],
    ['TaskEnvironment', 'reusable: {replicas: 3, maxReplicas: 2}'],
    ['TaskEnvironment', 'reusable:'],
    ['TaskEnvironment', 'description: http://a?b'],
    ['Task', '{environment: e, retries: 1.0, timeout: 060}'],
    ['Task', '{environment: e, resources: {}}'],
    ['Task', '{environment: e, command: [sleep, 5]}'],
    ['Task', '{environment: e, links: [{name: a, url: http://a/b?c=d}]}'],
    ['Task', '{environment: e, docs: "a"b}'],
    ['Trigger', '{task: t, cron: "* * * *"}'],
    ['Trigger', '{task: t, cron: @daily}'],
    ['TaskQueue', 'maxConcurrency: 0'],
  ] as const;
  for (const [index, [kind, spec]] of specs.entries())
    writeFileSync(join(tempDir, `${index}.yaml`), `${head(kind, `o${index}`)}  ${spec}\n`);
  const [applied, validated] = await Promise.all([
    ns.tryKubectl(['create', '--dry-run=server', '-o', 'name', '-f', tempDir]),
    taskyard(['validate', '-f', tempDir, '-o', 'json']),
  ]);
  const errors = (JSON.parse(validated.stdout).findings as { file: string; severity: string }[]).filter(
    ({ severity }) => severity === 'error',
  );
  const passing = (passes: (index: number) => boolean) => specs.filter((_, index) => passes(index));
  const accepted = passing((index) => applied.stdout.includes(`/o${index}\n`));
  expect(accepted.length).toBeGreaterThan(3);
  expect(passing((index) => !errors.some(({ file }) => file.endsWith(`/${index}.yaml`)))).toEqual(accepted);
  expect(validated.code).toBe(1);
  expect(await taskyard(['validate', '--strict', '-Rf', join(projectRoot, 'examples')])).toMatchObject({
    code: 0,
  });
});

test.concurrent('explain gives each level, and with --pod the pod that the operator then creates', async ({
  ns,
  tempDir,
  expect,
}) => {
  const podTemplate = { spec: { nodeSelector: { absent: 'true' } } };
  const manifests = [
    environment('e', {
      image: BUSYBOX,
      resources: { cpu: '10m', memory: '32Mi' },
      secrets: [{ name: 's', key: 'k' }],
      interruptible: true,
      podTemplate,
    }),
    task('t', {
      environment: 'e',
      inputs: { x: { type: 'integer' } },
      command: ['echo', '{{inputs.x}}'],
      retries: 2,
      interruptible: false,
    }),
  ];
  const explain = `explain t -f ${writeManifests(tempDir, ...manifests)} --memory 64Mi`;
  const cli = cliIn(ns, { KUBECONFIG: join(tempDir, 'absent') });
  expect(JSON.parse(await cli.ok(`${explain} -o json`)).settings).toEqual(
    expect.arrayContaining([
      { setting: 'image', level: 'environment', value: BUSYBOX },
      {
        setting: 'interruptible',
        level: 'task',
        value: false,
        replaces: [{ level: 'environment', value: true }],
      },
      expect.objectContaining({ setting: 'resources', level: 'run', value: { cpu: '10m', memory: '64Mi' } }),
      { setting: 'maxInlineIOBytes', level: 'default', value: '10Mi' },
    ]),
  );

  await ns.apply(
    ...manifests,
    taskRun('t-run', {
      task: 't',
      inputs: { x: 1 },
      overrides: { resources: { cpu: '10m', memory: '64Mi' } },
    }),
  );
  const [real] = await waitFor(
    () => ns.list(Pods),
    (pods) => pods.length > 0,
  );
  const explained = await cli.ok(`${explain} --pod -i x=1`);
  // The API server adds the same defaults to both.
  const defaulted = JSON.parse(
    await ns.kubectl(['create', '--dry-run=server', '-o', 'json', '-f', '-'], explained),
  );
  expect(defaulted.spec).toEqual(real!.spec);
  expect(defaulted.metadata).toMatchObject({
    labels: real!.metadata.labels,
    annotations: real!.metadata.annotations,
  });
});
