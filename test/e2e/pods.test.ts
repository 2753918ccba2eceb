import { Label } from '../../src/api/labels.ts';
import { TaskRuns } from '../../src/api/run.ts';
import { Pods } from '../../src/kube/resource.ts';
import { BUSYBOX, environment, PYTHON, task, taskRun, test } from './support/index.ts';

const secret = (name: string, stringData: object) => ({
  apiVersion: 'v1',
  kind: 'Secret',
  metadata: { name },
  stringData,
});

const AWKWARD = `a b  "c" 'd' $(HOME) $$ $(touch /tmp/x) \`id\` {{inputs.count}} é😀\nsecond line\\`;

test.concurrent('a script gets its resources, variables, secrets and inputs', async ({ ns, expect }) => {
  await ns.apply(
    secret('api', { 'api-key': 'k1', token: 'k2' }),
    secret('db', { password: 'k3' }),
    environment('e', {
      image: BUSYBOX,
      resources: { cpu: 0.01, memory: '32Mi', disk: '64Mi', shm: '8Mi' },
      envVars: { PRICE: '$$5 $(TASKYARD_RUN)', TASKYARD_RUN: 'forged' },
      secrets: [
        { name: 'api', key: 'api-key' },
        { name: 'api', key: 'token', asEnvVar: 'RENAMED', mount: '/etc/secrets' },
        { name: 'db', key: 'password', mount: '/etc/secrets/' },
      ],
    }),
    task('t', {
      environment: 'e',
      inputs: { text: { type: 'string' }, count: { type: 'integer', default: 7 }, list: { type: 'array' } },
      script: [
        'echo "$TASKYARD_RUN $TASKYARD_ATTEMPT $PRICE"',
        'echo "$API_KEY $RENAMED $(cat /etc/secrets/token /etc/secrets/password) ${PASSWORD-unset}"',
        `df -k /dev/shm | awk 'END { print $2 }'`,
        'test -e /var/run/secrets/kubernetes.io || echo no token',
        'printf "%s|%s|%s\\n" "$INPUT_TEXT" "$INPUT_COUNT" "${INPUT_LIST-unset}"',
        'cat "$TASKYARD_INPUTS"',
      ].join('\n'),
    }),
    taskRun('r', { task: 't', inputs: { text: AWKWARD, list: [1, null, 'nul \0'] } }),
  );
  await ns.succeeded('r');

  const lines = (await ns.runLog('r')).split('\n');
  expect(JSON.parse(lines.pop()!)).toEqual({ text: AWKWARD, count: 7, list: [1, null, 'nul \0'] });
  expect(lines.join('\n')).toBe(
    ['r 1 $$5 $(TASKYARD_RUN)', 'k1 k2 k2k3 unset', '8192', 'no token', `${AWKWARD}|7|unset`].join('\n'),
  );
  const [pod] = await ns.podsOf('r');
  expect(pod!.spec!.initContainers).toBeUndefined();
  expect(pod!.spec!.containers.map(({ resources }) => resources)).toEqual([
    {
      requests: { cpu: '10m', memory: '32Mi', 'ephemeral-storage': '64Mi' },
      limits: { memory: '32Mi', 'ephemeral-storage': '64Mi' },
    },
  ]);
});

test.concurrent('an input fills one argument and is never expanded again', async ({ ns, expect }) => {
  await ns.apply(
    environment('e', { image: BUSYBOX }),
    task('t', {
      environment: 'e',
      inputs: { text: { type: 'string' }, count: { type: 'integer', default: 7 } },
      command: ['printf', '[%s]'],
      args: ['{{inputs.text}}', 'n={{ inputs.count }}', '$(TASKYARD_RUN)'],
    }),
    taskRun('r', { task: 't', inputs: { text: AWKWARD } }),
    taskRun('nul', { task: 't', inputs: { text: 'a\0b' } }),
    taskRun('long', { task: 't', inputs: { text: 'x'.repeat(140_000) } }),
  );
  await ns.succeeded('r');
  expect(await ns.runLog('r')).toBe(`[${AWKWARD}][n=7][$(TASKYARD_RUN)]`);

  const remedy = expect.stringMatching(/args\[0\].*\$TASKYARD_INPUTS/);
  expect((await ns.finished('nul')).status).toMatchObject({ reason: 'InvalidInputs', message: remedy });
  expect((await ns.finished('long')).status).toMatchObject({ reason: 'InputsTooLarge', message: remedy });
});

test.concurrent('a script runs by its #! line in a restricted namespace, on a read-only image', async ({
  newNamespace,
  expect,
}) => {
  const ns = await newNamespace({ labels: { 'pod-security.kubernetes.io/enforce': 'restricted' } });
  const readOnly = { containers: [{ name: 'main', securityContext: { readOnlyRootFilesystem: true } }] };
  await ns.apply(
    secret('api', { token: 'k' }),
    environment('e', {
      image: PYTHON,
      resources: { shm: 'auto' },
      secrets: [{ name: 'api', key: 'token', mount: '/etc/api' }],
      podTemplate: { spec: readOnly },
    }),
    task('t', {
      environment: 'e',
      inputs: { text: { type: 'string' } },
      script: [
        '#!/usr/bin/env python3',
        'import json, os',
        'text = json.load(open(os.environ["TASKYARD_INPUTS"]))["text"]',
        'print(os.getuid(), len(text), open("/etc/api/token").read())',
      ].join('\r\n'),
    }),
    taskRun('r', { task: 't', inputs: { text: 'x'.repeat(200_000) } }),
    taskRun('root', {
      task: 't',
      inputs: { text: '' },
      overrides: { retries: 3, podTemplate: { spec: { securityContext: { runAsUser: 0 } } } },
    }),
  );
  await ns.succeeded('r');
  expect(await ns.runLog('r')).toBe('65532 200000 k\n');
  expect((await ns.finished('root')).status).toMatchObject({
    reason: 'AdmissionDenied',
    message: expect.stringContaining('runAsUser=0'),
    counters: { attempts: 1 },
  });
});

test.concurrent('a pod template lies over a PodTemplate, each applied once', async ({ ns, expect }) => {
  const work = { name: 'work', mountPath: '/work' };
  await ns.apply(
    { apiVersion: 'v1', kind: 'ServiceAccount', metadata: { name: 'worker' } },
    {
      apiVersion: 'v1',
      kind: 'PodTemplate',
      metadata: { name: 'base' },
      template: {
        metadata: { labels: { team: 'base', tier: 'batch' } },
        spec: {
          serviceAccountName: 'worker',
          imagePullSecrets: [{ name: 'registry' }],
          volumes: [{ name: 'work', emptyDir: {} }],
          initContainers: [
            {
              name: 'fetch',
              image: BUSYBOX,
              command: ['sh', '-c', 'echo data > /work/f'],
              volumeMounts: [work],
            },
          ],
          containers: [
            {
              name: 'job',
              image: 'placeholder:1',
              env: ['A', 'B', 'C'].map((name) => ({ name, value: 'base' })),
              volumeMounts: [work],
              resources: { requests: { cpu: '5m' }, limits: { memory: '64Mi' } },
            },
          ],
        },
      },
    },
    environment('e', {
      image: BUSYBOX,
      envVars: { C: 'setting' },
      resources: { memory: '16Mi' },
      podTemplate: {
        ref: 'base',
        primaryContainerName: 'job',
        labels: { team: 'data', [Label.run]: 'forged', [Label.managedBy]: 'Helm' },
        annotations: { note: 'kept' },
        spec: {
          imagePullSecrets: [{ name: 'registry' }],
          volumes: [{ name: 'work', emptyDir: { medium: 'Memory' } }],
          containers: [{ name: 'job', env: [{ name: 'B', value: 'after $(C)' }], volumeMounts: [work] }],
        },
      },
    }),
    task('t', {
      environment: 'e',
      script: 'echo "$A, $B, $C, $(cat /work/f), $(id -u)"; ls /var/run/secrets/kubernetes.io/*/token',
    }),
    taskRun('r', { task: 't' }),
  );
  const { status } = await ns.succeeded('r');
  expect(await ns.runLog('r')).toBe(
    'base, after setting, setting, data, 0\n/var/run/secrets/kubernetes.io/serviceaccount/token\n',
  );
  const { metadata, spec } = await ns.get(Pods, status.attempts![0]!.pod!);
  expect(metadata.annotations).toMatchObject({ note: 'kept' });
  expect(metadata.labels).toMatchObject({
    team: 'data',
    tier: 'batch',
    [Label.run]: 'r',
    [Label.task]: 't',
    [Label.environment]: 'e',
    [Label.managedBy]: 'taskyard',
  });
  expect(spec!.imagePullSecrets).toEqual([{ name: 'registry' }]);
  expect(spec!.containers[0]!.resources).toEqual({
    requests: { cpu: '5m', memory: '16Mi' },
    limits: { memory: '64Mi' },
  });
});

test.concurrent('a pod that cannot be valid ends the run at once and says why', async ({ ns, expect }) => {
  const limited = { containers: [{ name: 'main', resources: { limits: { cpu: '100m' } } }] };
  const cases: [string, object, string, RegExp][] = [
    [
      'misspelt',
      { podTemplate: { spec: { nodeSelecter: {} } } },
      'InvalidPod',
      /unknown field.*nodeSelecter/,
    ],
    ['invalid', { podTemplate: { spec: { dnsPolicy: 'Sometimes' } } }, 'InvalidPod', /spec\.dnsPolicy/],
    ['malformed', { podTemplate: { spec: { containers: 'main' } } }, 'InvalidSpec', /spec\.containers/],
    ['above', { resources: { cpu: 2, limits: { cpu: 1 } } }, 'InvalidSpec', /request 2 is above limits\.cpu/],
    [
      'merged',
      { resources: { cpu: 1 }, podTemplate: { spec: limited } },
      'InvalidSpec',
      /above the limit 100m/,
    ],
    ['device', { resources: { gpu: 'H1000:1' } }, 'InvalidSpec', /not a known device; choose one of T4, L4/],
  ];
  await ns.apply(
    environment('e', { image: BUSYBOX }),
    task('t', { environment: 'e', command: ['true'], retries: 3 }),
    ...cases.map(([name, overrides]) => taskRun(name, { task: 't', overrides })),
  );
  for (const [name, , reason, message] of cases) {
    const { status } = await ns.finished(name);
    expect(status).toMatchObject({ phase: 'Failed', reason, message: expect.stringMatching(message) });
    expect(status.counters?.attempts ?? 0).toBeLessThanOrEqual(1);
  }
  expect(await ns.list(Pods)).toEqual([]);
});

test.concurrent('the longest names run, and do not collide', async ({ ns, expect }) => {
  const long = (end: string) => `${'a'.repeat(40)}.${'b'.repeat(211)}${end}`;
  await ns.apply(
    environment(long('e'), { image: BUSYBOX }),
    task(long('t'), { environment: long('e'), script: 'echo "$TASKYARD_RUN"' }),
    ...['1', '2'].map((end) => taskRun(long(end), { task: long('t') })),
  );
  for (const end of ['1', '2']) {
    await ns.succeeded(long(end));
    expect(await ns.runLog(long(end))).toBe(`${long(end)}\n`);
  }
  expect(new Set((await ns.list(Pods)).map(({ metadata }) => metadata.labels![Label.run])).size).toBe(2);
});

test.concurrent('a new run with an old name gets a pod of its own', async ({ ns, expect }) => {
  await ns.apply(
    environment('e', { image: BUSYBOX }),
    task('t', { environment: 'e', inputs: { say: { type: 'string' } }, command: ['echo', '{{inputs.say}}'] }),
    taskRun('r', { task: 't', inputs: { say: 'old' } }),
  );
  await ns.succeeded('r');
  await ns.kubectl(['delete', 'taskrun', 'r', '--cascade=orphan']);
  await ns.gone(TaskRuns, 'r');
  await ns.apply(taskRun('r', { task: 't', inputs: { say: 'new' } }));
  await ns.succeeded('r');
  expect(await ns.runLog('r')).toBe('new\n');
  expect(await ns.podsOf('r')).toHaveLength(2);
});
