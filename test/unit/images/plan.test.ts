import { describe, expect, test } from 'vitest';
import { imageBuild, type ImageBuild } from '../../../src/api/image-build.ts';
import { masking } from '../../../src/images/local.ts';
import { planBuild, recipeProblems, type BuildPlan } from '../../../src/images/plan.ts';
import { readUvScript } from '../../../src/images/uv-script.ts';

const TARGET = { namespace: 'a', name: 'etl', defaultRegistry: 'registry.example/team' };
const TOKEN = { name: 'index', key: 'token' };

function plan(recipe: ImageBuild, target = TARGET): BuildPlan {
  const planned = planBuild(imageBuild.parse(recipe), target);
  if ('problems' in planned) throw new Error(JSON.stringify(planned.problems));
  return planned;
}

const tagOf = (recipe: ImageBuild, target = TARGET) => plan(recipe, target).image.split(':').at(-1);
const instructions = (recipe: ImageBuild) => plan(recipe).context.Dockerfile!.trimEnd().split('\n');
const script = (toml: string) => `# /// script\n${toml.replace(/^/gm, '# ')}\n# ///\nprint(1)\n`;

const EVERYTHING: ImageBuild = {
  aptPackages: ['git'],
  pipPackages: ['numpy>=2'],
  npmPackages: ['zod@4'],
  uvScript: script('requires-python = ">=3.11"\ndependencies = ["rich"]'),
  files: { 'a.txt': 'a' },
  commands: ['make'],
  envVars: { A: 'b' },
  workdir: '/app',
  user: '1000',
  buildSecrets: [TOKEN],
};

describe('the tag', () => {
  test("stays the same from release to release, or every user's image would be built again", () => {
    expect(plan(EVERYTHING).image).toMatchInlineSnapshot(
      `"registry.example/team/etl:98a0d57269d710077f233d07fab90f4d"`,
    );
  });

  test('ignores the order of keys, and where the image is built and pushed', () => {
    const moved = { registry: 'other.example', name: 'x', registrySecret: 's', builder: 'local' } as const;
    expect(tagOf({ envVars: { A: '1', B: '2' }, files: { a: '1', b: '2' } })).toBe(
      tagOf({ ...moved, files: { b: '2', a: '1' }, envVars: { B: '2', A: '1' } }),
    );
  });

  test('changes with every field that changes the image', () => {
    const changes: ImageBuild[] = [
      ...Object.keys(EVERYTHING).map((field) => ({ [field]: undefined })),
      { base: 'debian:13' },
      { requirements: 'scipy' },
      { indexUrl: 'https://a.example/simple' },
      { extraIndexUrls: ['https://a.example/simple'] },
      { trustedHosts: ['a.example'] },
      { pre: true },
      { platform: 'linux/arm64' },
      { files: { 'a.txt': 'b' } },
      {},
    ];
    expect(new Set(changes.map((change) => tagOf({ ...EVERYTHING, ...change }))).size).toBe(changes.length);
  });

  test('is shared between namespaces only when no secret goes into the build', () => {
    const other = { ...TARGET, namespace: 'b' };
    expect(tagOf({ pipPackages: ['a'] }, other)).toBe(tagOf({ pipPackages: ['a'] }));
    expect(tagOf({ buildSecrets: [TOKEN] }, other)).not.toBe(tagOf({ buildSecrets: [TOKEN] }));
  });
});

describe('the Dockerfile', () => {
  test('runs its steps as root and ends as the user', () => {
    const lines = instructions(EVERYTHING);
    expect([lines[0], lines[1], lines.at(-1)]).toEqual(['FROM python:3.12-slim', 'USER 0', 'USER 1000']);
  });

  test('starts from Node when there are only npm packages', () => {
    expect(instructions({ npmPackages: ['zod'] })[0]).toBe('FROM node:24-slim');
  });

  test("keeps users' text from becoming instructions or shell", () => {
    const command = 'echo a \\\nFROM evil\n# "b"';
    const [, env, apt, run, ...rest] = instructions({
      commands: [command],
      aptPackages: ['a; id'],
      envVars: { A: '"$B" ${C} \\' },
    });
    expect(env).toBe('ENV A="\\"\\$B\\" ${C} \\\\"');
    expect(apt).toContain("'a; id'");
    expect(JSON.parse(run!.slice('RUN '.length))).toEqual(['/bin/sh', '-ec', command]);
    expect(rest).toEqual([]);
  });

  test('mounts a secret as a variable, a file or both', () => {
    const [, run] = instructions({
      commands: ['x'],
      buildSecrets: [TOKEN, { name: 'n', key: '.netrc', mount: '/root' }],
    });
    expect(run).toContain('id=TOKEN,target=/run/secrets/TOKEN');
    expect(run).toContain('id=.netrc,target=/root/.netrc');
    expect(run?.match(/export \w+/g)).toEqual(['export TOKEN']);
  });

  test("is the user's own, with the files as its context", () => {
    expect(plan({ dockerfile: 'FROM a', files: { 'x/y': 'z' } }).context).toEqual({
      Dockerfile: 'FROM a',
      'x/y': 'z',
    });
  });

  test("takes a uv script's indexes, under the recipe's own", () => {
    const uvScript = script(
      'dependencies = ["a"]\n[[tool.uv.index]]\nurl = "https://one"\ndefault = true\n[[tool.uv.index]]\nurl = "https://two"',
    );
    expect(plan({ uvScript }).context['requirements.txt']).toBe(
      '--index-url https://one\n--extra-index-url https://two\na\n',
    );
    expect(plan({ uvScript, indexUrl: 'https://own' }).context['requirements.txt']).toMatch(
      /^--index-url https:\/\/own\n/,
    );
  });
});

test.for<[ImageBuild, string, string]>([
  [{ files: { 'a/../../b': '' } }, '.files.a/../../b', 'must not have'],
  [{ files: { a: '', 'a/b': '' } }, '.files.a', 'directory'],
  [{ dockerfile: 'FROM a', files: { '/a': '' } }, '.files./a', 'relative'],
  [{ dockerfile: 'FROM a', files: { Dockerfile: '' } }, '.files.Dockerfile', 'another'],
  [
    { dockerfile: 'FROM a', buildSecrets: [{ ...TOKEN, mount: '/a' }] },
    '.buildSecrets[0].mount',
    'RUN --mount',
  ],
  [{ buildSecrets: [TOKEN, TOKEN] }, '.buildSecrets[1]', 'already called TOKEN'],
  [{ buildSecrets: [{ name: 'a', key: '2fa' }] }, '.buildSecrets[0]', 'asEnvVar'],
  [{ pre: true }, '.pre', 'none of them'],
  [{ pipPackages: ['a'], indexUrl: 'https://u:${PASS}@h/simple' }, '.indexUrl', 'no build secret sets PASS'],
  [{ uvScript: 'print(1)' }, '.uvScript', 'no metadata'],
  [{ uvScript: script('dependencies = [') }, '.uvScript', 'not TOML'],
  [{ uvScript: script('[tool.uv.sources]\na = {git = "x"}') }, '.uvScript', 'tool.uv'],
  [{ files: { a: 'é'.repeat(99_000), b: 'x'.repeat(99_000) } }, '', '240 KiB'],
])('a mistake is named (%#)', ([recipe, field, message]) => {
  expect(recipeProblems(recipe)).toEqual([
    { field: `spec.imageBuild${field}`, message: expect.stringContaining(message) },
  ]);
});

test('metadata is read with Windows line ends and blank comment lines', () => {
  expect(readUvScript('# /// script\r\n#\r\n# dependencies = ["a"]\r\n# ///\r\n# a note\r\n')).toMatchObject({
    dependencies: ['a'],
  });
});

test("a log shows no line of a secret, nor a URL's password", () => {
  const mask = masking(['first line\nsecond line\n', 'https://me:hunter2@host/simple', 'x']);
  expect(mask('x: second line, hunter2, hunter2')).toBe('x: ***, ***, ***');
});
