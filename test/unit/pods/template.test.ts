import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { describeProblems } from '../../../src/api/problem.ts';
import { DEFAULT_SITE } from '../../../src/placement/site.ts';
import { attemptPod, attemptPodName } from '../../../src/pods/attempt-pod.ts';
import { podProblems } from '../../../src/pods/check.ts';
import { overlay } from '../../../src/pods/merge.ts';
import { PodError } from '../../../src/pods/pod.ts';
import { interpreterOf, withProgram } from '../../../src/pods/program.ts';
import { restrict } from '../../../src/pods/security.ts';
import { buildPodTemplate } from '../../../src/pods/template.ts';
import { config, deepFreeze, primary, requiredTerms, run } from './support.ts';

const SEEDED = { seed: 3, numRuns: 100 };
const main = (fields: object) => ({ spec: { containers: [{ name: 'main', ...fields }] } });

describe('resources', () => {
  const gpu = { 'nvidia.com/gpu': '1' };

  test.each<[string, object, object, object, object]>([
    [
      'memory is also the limit',
      { cpu: 0.5, memory: '1Gi' },
      {},
      { cpu: '0.5', memory: '1Gi' },
      { memory: '1Gi' },
    ],
    [
      'explicit limits',
      { cpu: 1, limits: { cpu: 2, memory: '2Gi' } },
      {},
      { cpu: '1' },
      { cpu: '2', memory: '2Gi' },
    ],
    ['a setting beats the template', { cpu: 4 }, { requests: { cpu: '1' } }, { cpu: '4' }, {}],
    ['the template fills gaps', { cpu: 4 }, { requests: { memory: '1Gi' } }, { cpu: '4', memory: '1Gi' }, {}],
    [
      'its limit beats the default',
      { memory: '1Gi' },
      { limits: { memory: '4Gi' } },
      { memory: '1Gi' },
      { memory: '4Gi' },
    ],
    ['its GPU stays', {}, { limits: gpu }, {}, gpu],
    ['gpu: 0 removes its GPU', { gpu: 0 }, { limits: gpu }, {}, {}],
    [
      'another vendor replaces it',
      { gpu: 'MI300X:2' },
      { limits: gpu },
      { 'amd.com/gpu': '2' },
      { 'amd.com/gpu': '2' },
    ],
  ])('%s', (_, resources, inTemplate, requests, limits) => {
    for (const layer of ['podTemplate', 'basePodTemplate']) {
      const template = buildPodTemplate(config({ resources, [layer]: main({ resources: inTemplate }) }));
      expect(primary(template).resources).toEqual({ requests, limits });
    }
  });

  test('podTemplate.spec beats the PodTemplate, amount by amount', () => {
    const basePodTemplate = main({ resources: { requests: { cpu: '1', memory: '1Gi' } } });
    const podTemplate = main({ resources: { requests: { cpu: '2' } } });
    const { resources } = primary(buildPodTemplate(config({ basePodTemplate, podTemplate })));
    expect(resources?.requests).toEqual({ cpu: '2', memory: '1Gi' });
  });
});

describe('problems', () => {
  test.each<[object, RegExp]>([
    [
      { resources: { memory: '2Gi', limits: { memory: '2G' } } },
      /^resources\.memory: the request 2Gi is above/,
    ],
    [{ resources: { memory: 512 } }, /^resources\.memory: 512 means 512 bytes/],
    [
      { resources: { cpu: 4 }, basePodTemplate: main({ resources: { limits: { cpu: '1' } } }) },
      /above the limit 1/,
    ],
    [{ podTemplate: main({ image: 'other' }) }, /runs the environment's image/],
    [{ podTemplate: main({ env: [{ name: 'A', value: 1 }] }) }, /containers\[0\]\.env\[0\]\.value: .*quotes/],
    [
      { podTemplate: { spec: { containers: [{ name: 'primary' }] } } },
      /"primary" has no image.*primaryContainerName/,
    ],
    [{ podTemplate: { spec: { initContainers: [{ name: 'main' }] } } }, /name of the primary/],
    [{ podTemplate: { spec: { restartPolicy: 'OnFailure' } } }, /restartPolicy: must be Never/],
    [{ podTemplate: { labels: { team: 'a b' } } }, /^podTemplate\.labels\.team/],
    [{ podTemplate: { annotations: { 'a b': '' } } }, /the key "a b"/],
    [{ secrets: ['a', 'b'].map((name) => ({ name, key: 'token' })) }, /^secrets\[1\].*variable TOKEN/],
    [{ secrets: ['/s', '/s/'].map((mount) => ({ name: 'a', key: 'k', mount })) }, /file \/s\/k/],
    [{ envVars: { A: '\0' } }, /^envVars\.A.*NUL/],
  ])('%j', (settings, expected) => {
    expect(describeProblems(podProblems(config(settings)))).toMatch(expected);
    expect(() => buildPodTemplate(config(settings))).toThrow(expected);
  });

  test('a PodTemplate that has not been read may hold the missing images', () => {
    expect(podProblems({ podTemplate: { ref: 'base', spec: { containers: [{ name: 'proxy' }] } } })).toEqual(
      [],
    );
  });

  test('any JSON in a pod template gives a pod or a PodError', async () => {
    const junk = fc.jsonValue({ maxDepth: 2 });
    const some = (keys: string[], value: fc.Arbitrary<unknown>) =>
      fc.dictionary(fc.constantFrom(...keys), value);
    const container = some(['env', 'volumeMounts', 'resources', 'ports', 'args', 'securityContext'], junk);
    const containers = container.map((fields) => [{ ...fields, name: 'main' }]);
    const fields = ['containers', 'initContainers', 'volumes', 'affinity', 'tolerations', 'imagePullSecrets'];
    const build = (spec: object) => {
      const settings = config({ podTemplate: { spec }, resources: { gpu: 'T4', shm: 'auto' } });
      try {
        restrict(withProgram(buildPodTemplate(settings), { script: 'true' }, {}).spec);
      } catch (error) {
        expect(error).toBeInstanceOf(PodError);
      }
    };
    await fc.assert(fc.property(some(fields, fc.oneof(junk, containers)), build), SEEDED);
  });
});

describe('merging', () => {
  test('a namesake replaces a variable, a volume, a mount or a probe whole, and null removes', () => {
    const layer = (source: object, mountPath: string, probe: object, rest: object) => ({
      volumes: [{ name: 'v', ...source }],
      containers: [
        {
          name: 'c',
          env: [{ name: 'A', ...source }],
          volumeMounts: [{ mountPath, ...source }],
          livenessProbe: probe,
        },
      ],
      ...rest,
    });
    const under = layer({ one: 1 }, '/m/', { exec: {} }, { nodeSelector: { a: '1', b: '2' } });
    const over = layer({ two: 2 }, '/m', { httpGet: {} }, { nodeSelector: { a: null } });
    expect(overlay(under, over)).toEqual({ ...over, nodeSelector: { b: '2' } });
  });

  const name = fc.constantFrom('a', 'b', 'taskyard-shm');
  const term = fc.record({
    matchExpressions: fc.array(fc.record({ key: name, operator: fc.constant('Exists') })),
  });
  const layer = fc.record({
    spec: fc.record({
      volumes: fc.array(fc.record({ name })),
      containers: fc.array(
        fc.record({
          name: fc.constant('main'),
          env: fc.array(fc.record({ name })),
          volumeMounts: fc.array(fc.record({ name, mountPath: fc.constantFrom('/a', '/dev/shm') })),
        }),
        { maxLength: 2 },
      ),
      affinity: fc.array(term, { maxLength: 3 }).map((nodeSelectorTerms) => ({
        nodeAffinity: { requiredDuringSchedulingIgnoredDuringExecution: { nodeSelectorTerms } },
      })),
    }),
  });
  const configs = fc
    .record({ podTemplate: layer, basePodTemplate: layer, interruptible: fc.boolean() })
    .map((settings) => ({ ...settings, envVars: { a: '' }, spot: { require: true } }))
    .map((settings) => deepFreeze(config({ ...settings, resources: { gpu: 'T4', shm: 'auto' } })));
  const site = deepFreeze({ ...DEFAULT_SITE, platform: 'gke' as const });

  test('nothing is repeated, and every affinity term holds the device and the capacity', async () => {
    const check = (settings: ReturnType<typeof config>) => {
      const template = buildPodTemplate(settings, { site });
      const { env, volumeMounts } = primary(template);
      const names = [template.spec.containers, template.spec.volumes!, env!].map((list) =>
        list.map((item) => item.name),
      );
      for (const keys of [...names, volumeMounts!.map(({ mountPath }) => mountPath)]) {
        expect(keys).toEqual([...new Set(keys)]);
      }
      expect(requiredTerms(template)).not.toEqual([]);
      for (const { matchExpressions = [] } of requiredTerms(template)) {
        const rules = matchExpressions.map(({ key, operator }) => `${key} ${operator}`).join();
        expect(rules).toContain('gke-accelerator In');
        expect(rules).toMatch(settings.interruptible ? /gke-(spot|preemptible) In/ : /gke-spot NotIn/);
      }
    };
    await fc.assert(fc.property(configs, check), { ...SEEDED, numRuns: 50 });
  });

  test('building one pod, and modifying it, leaves the next unchanged', async () => {
    const check = (first: ReturnType<typeof config>, second: ReturnType<typeof config>) => {
      const alone = JSON.stringify(buildPodTemplate(second, { site }));
      for (const { matchExpressions } of requiredTerms(buildPodTemplate(first, { site }))) {
        matchExpressions?.forEach(({ values }) => values?.push('modified'));
      }
      expect(JSON.stringify(buildPodTemplate(second, { site }))).toBe(alone);
    };
    await fc.assert(fc.property(configs, configs, check), { ...SEEDED, numRuns: 20 });
  });

  test.each([
    [{}, false],
    [{ serviceAccountName: 'worker' }, true],
    [{ serviceAccountName: 'worker', automountServiceAccountToken: false }, false],
  ])('with %j a token is mounted: %s', (spec, mounted) => {
    expect(buildPodTemplate(config({ podTemplate: { spec } })).spec.automountServiceAccountToken).toBe(
      mounted,
    );
  });

  test("a built image's Secret joins the template's", () => {
    const podTemplate = { spec: { imagePullSecrets: [{ name: 'own' }] } };
    const { spec } = buildPodTemplate(config({ podTemplate, imagePullSecret: 'built' }));
    expect(spec.imagePullSecrets).toEqual([{ name: 'own' }, { name: 'built' }]);
  });
});

describe('the program', () => {
  const build = (settings: object, inputs = {}) =>
    withProgram(buildPodTemplate(config(settings)), config(settings), inputs);

  test.each([
    ['echo', ['sh']],
    ['\n#!/bin/bash', ['sh']],
    ['#!\n/bin/bash', ['sh']],
    ['#! /bin/bash -eu \r\necho', ['/bin/bash', '-eu']],
    ['#!/usr/bin/env -S python3 -u', ['/usr/bin/env', '-S python3 -u']],
  ])('%j is run by %j', (script, interpreter) => expect(interpreterOf(script)).toEqual(interpreter));

  test.each([
    [{}, { command: ['theirs'], args: ['theirs'] }],
    [{ args: ['ours'] }, { command: ['theirs'], args: ['ours'] }],
    [{ command: ['ours'] }, { command: ['ours'], args: undefined }],
  ])("%j over a template's command", (program, expected) => {
    const podTemplate = main({ command: ['theirs'], args: ['theirs'] });
    expect(primary(build({ ...program, podTemplate }))).toMatchObject(expected);
  });

  test.each(['a\0b', 'é'.repeat(70_000)])(
    'an input that cannot be a variable fails only its users (%#)',
    (text) => {
      const names = primary(build({ script: 'cat $TASKYARD_INPUTS $INPUT_TEXTS' }, { text })).env!.map(
        ({ name }) => name,
      );
      expect(names).toEqual(['TASKYARD_INPUTS']);
      expect(() => build({ script: 'echo "${INPUT_TEXT}"' }, { text })).toThrow(
        /^inputs\.text.*\$TASKYARD_INPUTS/,
      );
    },
  );

  test('inputs beyond what annotations hold are refused with a remedy', () => {
    expect(() => build({ script: 'true' }, { list: ['x'.repeat(250_000)] })).toThrow(/240 KiB.*reference/);
  });

  test.each([
    [{ script: 'true' }, true],
    [{}, undefined],
    [{ script: 'true', podTemplate: { spec: { shareProcessNamespace: false } } }, false],
    [{ script: 'true', podTemplate: { spec: { containers: [{ name: 'proxy', image: 'i' }] } } }, undefined],
  ])('%j shares its process namespace: %s', (settings, shared) => {
    expect(build(settings).spec.shareProcessNamespace).toBe(shared);
  });
});

describe("an attempt's pod", () => {
  test('is named after its run, its UID and its number', () => {
    const names = [run(), run({}, { uid: 'other' }), run({}, { name: 'a.'.repeat(126) + 'a' })].flatMap(
      (one) => [1, 1000].map((number) => attemptPodName(one, number)),
    );
    expect(new Set(names).size).toBe(6);
    for (const name of names) expect(name).toMatch(/^[a-z0-9][-a-z0-9]{0,61}\d$/);
  });

  test.each([
    [{}, 'true'],
    [{ interruptible: true }, undefined],
    [{ podTemplate: { annotations: { 'karpenter.sh/do-not-disrupt': 'false' } } }, 'false'],
  ])('with %j asks not to be disrupted: %s', (settings, value) => {
    const attempt = { run: run(), number: 1, config: config(settings) };
    const { metadata } = attemptPod(buildPodTemplate(attempt.config), attempt);
    expect(metadata.annotations['karpenter.sh/do-not-disrupt']).toBe(value);
  });

  test('keeps the user and the capabilities that its template chose when it is restricted', () => {
    const added = { capabilities: { add: ['NET_BIND_SERVICE'] } };
    const spec = restrict({
      securityContext: { runAsNonRoot: true },
      containers: [{ name: 'c', securityContext: added }],
    });
    expect(spec.securityContext?.runAsUser).toBeUndefined();
    expect(spec.containers[0]?.securityContext?.capabilities).toEqual({
      ...added.capabilities,
      drop: ['ALL'],
    });
  });
});
