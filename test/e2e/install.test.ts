import { cpSync, globSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join, relative } from 'node:path';
import { stringify } from 'yaml';
import { KINDS } from '../../src/api/kinds.ts';
import { TaskRuns } from '../../src/api/run.ts';
import { Tasks } from '../../src/api/task.ts';
import {
  CustomResourceDefinitions,
  type KubeObject,
  Namespaces,
  Pods,
  resource,
} from '../../src/kube/resource.ts';
import { POOL_LABEL } from '../../src/pools/identity.ts';
import { DataClient } from '../../src/store/client.ts';
import { CHART, imageValues } from '../cluster/install.ts';
import {
  api,
  BUSYBOX,
  environment,
  kubectl,
  parseManifests,
  projectRoot,
  PYTHON,
  reservePort,
  session,
  task,
  taskRun,
  test,
  type TestNamespace,
  waitFor,
} from './support/index.ts';
import {
  clusterRbacOf,
  deleteClusterRbacOf,
  RESTRICTED,
  startGate,
  testValues,
  upgradeRelease,
} from './support/release.ts';
import { S3_BUCKET, S3_CREDENTIALS, startS3 } from './support/s3.ts';

const Reviews = resource<KubeObject & { spec: object; status?: { allowed: boolean } }>(
  'authorization.k8s.io/v1',
  'SubjectAccessReview',
  'subjectaccessreviews',
  'Cluster',
);

/** `action` is "VERB RESOURCE[/SUBRESOURCE][.GROUP]". */
async function may(user: string, action: string, namespace?: string): Promise<boolean> {
  const [, verb, name, subresource, group] = /^(\w+) (\w+)(?:\/(\w+))?(?:\.(.+))?$/.exec(action)!;
  const resourceAttributes = { verb, resource: name, subresource, group, namespace };
  return (await api().create(Reviews, { metadata: {}, spec: { user, resourceAttributes } })).status!.allowed;
}

async function allowedOf(user: string, actions: string[], namespace?: string): Promise<string[]> {
  const verdicts = await Promise.all(actions.map((action) => may(user, action, namespace)));
  return actions.filter((_, at) => verdicts[at]);
}

/** A plain pod and a handler that both stop at the gate. The handler's output is large, so it needs the store. */
function gatedTasks(gate: string) {
  const source = `import os, urllib.request
def main():
    urllib.request.urlopen("${gate}/" + os.environ["TASKYARD_RUN"])
    return "x" * 50_000`;
  return [
    environment('shell', { image: BUSYBOX }),
    environment('python', { image: PYTHON }),
    task('script', { environment: 'shell', script: `wget -qO- "${gate}/$TASKYARD_RUN"` }),
    task('handler', { environment: 'python', handler: { runtime: 'python', source } }),
  ];
}

async function finalizersIn(ns: TestNamespace): Promise<string[]> {
  return (await ns.list(Pods)).flatMap(({ metadata }) => metadata.finalizers ?? []);
}

test.concurrent('a Helm release for one namespace is installed, upgraded, rolled back and uninstalled under runs', async ({
  newNamespace,
  defer,
  expect,
}) => {
  const home = await newNamespace({ shared: false, labels: RESTRICTED });
  const [ns, other] = [await newNamespace({ shared: false }), await newNamespace({ shared: false })];
  defer(() => deleteClusterRbacOf(home));
  const gate = await startGate(defer);
  const port = await reservePort();
  const bucket = await startS3(port);
  defer(() => bucket.kill().finally(port.close));
  const stringData = {
    AWS_ACCESS_KEY_ID: S3_CREDENTIALS.accessKeyId,
    AWS_SECRET_ACCESS_KEY: S3_CREDENTIALS.secretAccessKey,
  };
  await home.apply({ apiVersion: 'v1', kind: 'Secret', metadata: { name: 'bucket' }, stringData });
  const s3 = {
    url: `s3://${S3_BUCKET}/data`,
    endpoint: `http://${port.inCluster}`,
    credentialsSecret: 'bucket',
  };
  const values = {
    ...testValues([ns]),
    replicas: 2,
    store: { type: 's3', s3 },
    networkPolicy: { enabled: true },
  };

  expect(await upgradeRelease(home, values)).toContain(`serves the namespaces ${ns.name}`);
  await ns.apply(
    ...gatedTasks(gate.url),
    taskRun('plain', { task: 'script' }),
    taskRun('agent', { task: 'handler' }),
  );
  await other.apply(...gatedTasks(gate.url), taskRun('elsewhere', { task: 'script' }));
  expect(await home.helm(['test', 'taskyard'])).toMatch(/Phase:\s+Succeeded/);
  await waitFor(
    () => gate.arrivals,
    (arrivals) => arrivals.length === 2,
  );

  const operator = `system:serviceaccount:${home.name}:taskyard`;
  const actions = [
    'create pods',
    'list taskruns.taskyard.dev',
    'get secrets',
    'list secrets',
    'create pods/exec',
    'create rayjobs.ray.io',
  ];
  expect(await allowedOf(operator, actions, ns.name)).toEqual(['create pods', 'list taskruns.taskyard.dev']);
  for (const namespace of [other.name, home.name, undefined])
    expect(await allowedOf(operator, actions, namespace)).toEqual([]);

  const podsBefore = (await home.list(Pods)).map(({ metadata }) => metadata.name);
  await upgradeRelease(home, {
    ...values,
    config: { ...values.config, runDefaults: { shortName: '$(upgraded)' } },
  });
  await waitFor(
    () => home.list(Pods),
    (pods) => pods.every(({ metadata }) => !podsBefore.includes(metadata.name)),
  );
  await ns.apply(taskRun('upgraded', { task: 'script' }));
  expect((await ns.running('upgraded')).status.shortName).toBe('$(upgraded)');
  await waitFor(() => gate.arrivals.includes('upgraded'));

  // The tasks end while the operator is being replaced.
  await home.helm(['rollback', 'taskyard']);
  gate.open();
  const runs = await Promise.all(['plain', 'agent', 'upgraded'].map((name) => ns.succeeded(name)));
  expect(runs.map(({ status }) => status.attempts?.length)).toEqual([1, 1, 1]);
  expect(gate.arrivals.toSorted()).toEqual(['agent', 'plain', 'upgraded']);
  expect(await waitFor(() => new DataClient(api()).outputs(runs[1]!))).toEqual({
    result: 'x'.repeat(50_000),
  });
  expect((await other.get(TaskRuns, 'elsewhere')).status).toBeUndefined();
  expect(await other.list(Pods)).toEqual([]);

  await ns.apply(
    taskRun('stranded', { task: 'script' }),
    environment('warm', { image: BUSYBOX, reusable: { replicas: 1, idleTTL: 0 } }),
  );
  await waitFor(
    () => ns.list(Pods, POOL_LABEL),
    (workers) => workers.length === 1,
  );
  await waitFor(() => gate.arrivals.includes('stranded'));
  expect(await finalizersIn(ns)).not.toEqual([]);
  await home.helm(['uninstall', 'taskyard']);
  expect(await finalizersIn(ns)).toEqual([]);
  expect((await ns.list(Pods, POOL_LABEL)).filter(({ metadata }) => !metadata.deletionTimestamp)).toEqual([]);
  expect(await clusterRbacOf(home)).toEqual([]);
  expect(await ns.list(Tasks)).toHaveLength(2);
  gate.open();
  await ns.remove();
  await waitFor(async () => !(await api().get(Namespaces, ns)));
});

test.concurrent('the plain manifests install a working operator, and the cleanup Job frees its pods', async ({
  newNamespace,
  defer,
  tempDir,
  expect,
}) => {
  const [home, ns] = [await newNamespace({ shared: false }), await newNamespace({ shared: false })];
  defer(() => deleteClusterRbacOf(home));
  const gate = await startGate(defer);

  // An overlay such as a user writes, which also keeps this install apart from the shared one.
  const { repository, tag } = imageValues(session().image);
  const patch = (kind: string, ...operations: object[]) => ({
    target: { kind },
    patch: stringify(operations),
  });
  const pattern = { name: 'TASKYARD_NAMESPACE_PATTERN', value: `^${ns.name}$` };
  const render = async (base: string) => {
    const kustomization = {
      resources: [relative(tempDir, join(projectRoot, base))],
      namespace: home.name,
      images: [{ name: 'taskyard', newName: repository, newTag: tag }],
      patches: [
        patch('Deployment|Job', {
          op: 'add',
          path: '/spec/template/spec/containers/0/env/-',
          value: pattern,
        }),
      ],
    };
    writeFileSync(join(tempDir, 'kustomization.yaml'), stringify(kustomization));
    const manifests = parseManifests([
      await kubectl(['kustomize', '--load-restrictor=LoadRestrictionsNone', tempDir]),
    ]);
    for (const manifest of manifests.filter(({ kind }) => kind?.startsWith('ClusterRole'))) {
      manifest.metadata.name += `-${home.name}`;
      if (manifest.roleRef) (manifest.roleRef as { name: string }).name += `-${home.name}`;
    }
    return manifests.filter(({ kind }) => kind !== 'CustomResourceDefinition');
  };

  const applied = await kubectl(['apply', '--dry-run=server', '-f', join(projectRoot, 'crds')]);
  expect(applied.trim().split('\n')).toHaveLength(KINDS.length);
  await home.kubectlApply(...(await render('deploy')));
  await ns.apply(...gatedTasks(gate.url), taskRun('agent', { task: 'handler' }));
  await waitFor(() => gate.arrivals.includes('agent'));
  gate.open();
  await ns.succeeded('agent');

  // The built-in roles have gained Taskyard's kinds.
  const actions = [
    'list taskruns.taskyard.dev',
    'create taskruns.taskyard.dev',
    'update taskqueues.taskyard.dev',
    'update taskruns/status.taskyard.dev',
  ];
  for (const [at, role] of ['view', 'edit', 'admin'].entries()) {
    const roleRef = { apiGroup: 'rbac.authorization.k8s.io', kind: 'ClusterRole', name: role };
    await ns.apply({
      apiVersion: `${roleRef.apiGroup}/v1`,
      kind: 'RoleBinding',
      metadata: { name: role },
      roleRef,
      subjects: [{ kind: 'User', name: role }],
    });
    await waitFor(() => may(role, actions[at]!, ns.name));
    expect(await allowedOf(role, actions, ns.name)).toEqual(actions.slice(0, at + 1));
  }

  await ns.apply(taskRun('stranded', { task: 'script' }));
  await waitFor(() => gate.arrivals.includes('stranded'));
  await home.kubectl(['delete', 'deployment', 'taskyard']);
  expect(await finalizersIn(ns)).not.toEqual([]);
  await home.kubectlApply(...(await render('deploy/cleanup.yaml')));
  await home.kubectl(['wait', '--for=condition=Complete', '--timeout=2m', 'job/taskyard-cleanup']);
  expect(await finalizersIn(ns)).toEqual([]);
});

test.concurrent('helm upgrade adds and updates CRDs, and helm uninstall keeps them and their objects', async ({
  newNamespace,
  defer,
  tempDir,
  expect,
}) => {
  // The chart's own templates, with its CRDs moved to a group that nobody else uses.
  const home = await newNamespace({ shared: false });
  const group = `${home.name}.test`;
  defer(() =>
    Promise.all(
      KINDS.map(({ plural }) => api().delete(CustomResourceDefinitions, { name: `${plural}.${group}` })),
    ),
  );
  cpSync(CHART, tempDir, { recursive: true });
  rmSync(join(tempDir, 'files/crds'), { recursive: true });
  const shipCrds = (files: string, edit = (text: string) => text) => {
    for (const file of globSync(join(CHART, 'files/crds', files))) {
      const copy = join(tempDir, 'files/crds', basename(file));
      cpSync(file, copy);
      const text = readFileSync(file, 'utf8')
        .replaceAll(/^( {2}(?:name: \w+\.|group: ))taskyard\.dev$/gm, `$1${group}`)
        .replaceAll(/^ {4}(shortNames|categories):\n( {6}- .*\n)+/gm, '');
      writeFileSync(copy, edit(text));
    }
  };
  const values = {
    ...testValues([home]),
    crds: { install: true },
    replicas: 0,
    store: { type: 'ephemeral' },
    rbac: { create: false, userRoles: false },
    cleanup: { enabled: false },
  };
  const queue = {
    apiVersion: `${group}/v1`,
    kind: 'TaskQueue',
    metadata: { name: 'mine' },
    spec: { maxRuns: 1 },
  };

  shipCrds('taskqueues.yaml', (text) => text.replace('maxRuns:', 'olderName:'));
  await upgradeRelease(home, values, tempDir);
  await expect(home.apply(queue)).rejects.toThrow('maxRuns');

  shipCrds('{taskqueues,triggers}.yaml');
  await upgradeRelease(home, values, tempDir);
  await waitFor(() => home.apply(queue));

  await home.helm(['uninstall', 'taskyard']);
  expect(await api().get(CustomResourceDefinitions, { name: `triggers.${group}` })).toBeDefined();
  expect(await home.list(resource(queue.apiVersion, queue.kind, 'taskqueues'))).toHaveLength(1);
});
