import { readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { loadKubeConfig } from '../../../src/kube/client.ts';
import { exposeDataApi } from '../support/data-service.ts';
import {
  BUSYBOX,
  currentCluster,
  environment,
  task,
  test,
  waitFor,
  type TestNamespace,
} from '../support/index.ts';
import { cliIn, taskyard } from './support.ts';

/** The token of an account that may use the data Service, as the chart lets everybody, and has these further rules. */
async function tokenOf(ns: TestNamespace, name: string, rules: object[]): Promise<string> {
  const rbac = { apiVersion: 'rbac.authorization.k8s.io/v1', metadata: { name } };
  const proxy = { apiGroups: [''], resources: ['services/proxy'], verbs: ['get', 'update', 'delete'] };
  await ns.apply(
    { apiVersion: 'v1', kind: 'ServiceAccount', metadata: { name } },
    { ...rbac, kind: 'Role', rules: [proxy, ...rules] },
    {
      ...rbac,
      kind: 'RoleBinding',
      roleRef: { kind: 'Role', name },
      subjects: [{ kind: 'ServiceAccount', name }],
    },
  );
  const asked = [
    'auth',
    'can-i',
    'get',
    'services',
    '--subresource=proxy',
    `--as=system:serviceaccount:${ns.name}:${name}`,
  ];
  await waitFor(async () => (await ns.tryKubectl(asked)).code === 0);
  return (await ns.kubectl(['create', 'token', name])).trim();
}

/** A KUBECONFIG of three parts: a missing file, one with an exec plugin for each user, and the administrator's. */
function kubeconfigFor(directory: string, namespace: string, tokens: Record<string, string>): string {
  const { kubeconfig } = currentCluster();
  const cluster = loadKubeConfig(kubeconfig).getCurrentCluster()!.name;
  const plugin = `#!/bin/sh
    case $KUBERNETES_EXEC_INFO in *ExecCredential*) ;; *) exit 1 ;; esac
    echo "logging in" >&2; echo "{\\"status\\": {\\"token\\": \\"$TOKEN\\"}}"`;
  writeFileSync(join(directory, 'log-in'), plugin, { mode: 0o755 });
  const names = Object.keys(tokens);
  const exec = (name: string) => ({
    apiVersion: 'client.authentication.k8s.io/v1',
    command: './log-in',
    env: [{ name: 'TOKEN', value: tokens[name] }],
  });
  const config = {
    'current-context': names[0],
    users: names.map((name) => ({ name, user: { exec: exec(name) } })),
    contexts: names.map((name) => ({ name, context: { cluster, user: name, namespace } })),
  };
  writeFileSync(join(directory, 'config'), JSON.stringify(config));
  return [join(directory, 'absent'), join(directory, 'config'), kubeconfig].join(delimiter);
}

test.concurrent('large values, reports and the cache go by the rights of the caller', async ({
  newNamespace,
  startOperator,
  tempDir,
  expect,
}) => {
  const ns = await newNamespace({ shared: false });
  const operator = await startOperator({ namespaces: [ns], flags: { 'data-service': `${ns.name}/data` } });
  const text = { text: { type: 'string' } };
  const script = 'cp "$TASKYARD_INPUTS" "$TASKYARD_OUTPUTS"; printf "<h1>secret</h1>" > "$TASKYARD_REPORT"';
  const may = (resource: string, ...verbs: string[]) => ({
    apiGroups: ['taskyard.dev'],
    resources: [resource],
    verbs,
  });
  const [runner, reader, stranger] = await Promise.all([
    tokenOf(ns, 'runner', [may('tasks', 'get'), may('taskruns', 'create', 'get', 'list', 'watch')]),
    tokenOf(ns, 'reader', [may('taskruns', 'get')]),
    tokenOf(ns, 'stranger', [may('tasks', 'get', 'list')]),
    exposeDataApi(operator),
    ns.apply(
      environment('e', { image: BUSYBOX }),
      task('echo', { environment: 'e', inputs: text, outputs: text, report: true, cache: {}, script }),
    ),
  ]);
  const env = { KUBECONFIG: kubeconfigFor(tempDir, ns.name, { runner, reader, stranger }) };
  const book = 'secret é\n'.repeat(20_000);

  const ran = await taskyard('run echo --name big --input-file text=- -o json', { env, input: book });
  expect(ran.code, ran.stderr).toBe(0);
  expect(JSON.parse(ran.stdout).text === book).toBe(true);
  expect(ran.stderr.match(/logging in/g)).toHaveLength(1);
  expect(ran.stderr).toMatch(/No logs: .*pods\/log/);

  const saved = join(tempDir, 'report.html');
  expect((await taskyard('outputs big text --context reader', { env })).stdout === `${book}\n`).toBe(true);
  expect((await taskyard(`report big --save ${saved} --context reader`, { env })).code).toBe(0);
  expect(readFileSync(saved, 'utf8')).toBe('<h1>secret</h1>');
  for (const line of ['outputs big', 'report big', 'cache clear --all']) {
    const refused = await taskyard(`${line} --context stranger`, { env });
    expect(refused).toMatchObject({
      code: 2,
      stdout: '',
      stderr: expect.stringMatching(/forbidden: .*stranger.*"taskruns"/),
    });
  }

  // The administrator has a client certificate. A hit shows that the rerun got the stored inputs back.
  const admin = cliIn(ns);
  expect((await admin('rerun big -o name')).stderr).toContain('from the cache');
  expect(await admin.ok('cache clear echo')).toContain('Deleted 1 entry');
  const { healthy, checks } = JSON.parse(await admin.ok('doctor --wait 120 -o json'));
  expect({ healthy, checks }).toMatchObject({
    healthy: true,
    checks: expect.arrayContaining([expect.objectContaining({ name: 'Store', result: 'ok' })]),
  });
});

test.concurrent('doctor names a missing operator, an operator that cannot start, and what is not ready', async ({
  newNamespace,
  expect,
}) => {
  const ns = await newNamespace({ shared: false });
  const labels = { 'app.kubernetes.io/name': 'taskyard', 'app.kubernetes.io/component': 'operator' };
  const spec = {
    nodeSelector: { absent: 'true' },
    containers: [
      { name: 'operator', image: BUSYBOX, args: [`--namespaces=${ns.name}`, '--run-defaults={"retries":7}'] },
    ],
  };
  await ns.apply(environment('e'), task('t', { environment: 'e' }), {
    apiVersion: 'apps/v1',
    kind: 'Deployment',
    metadata: { name: 'taskyard', labels },
    spec: { selector: { matchLabels: labels }, template: { metadata: { labels }, spec } },
  });
  await waitFor(async () => (await ns.kubectl(['get', 'pods', '-o', 'json'])).includes('Unschedulable'));

  const { code, stdout } = await cliIn(ns)(`doctor --wait 1 --operator-namespace ${ns.name}`);
  expect(code).toBe(1);
  expect(stdout).toMatch(/✗ Deployment .*0 of 1 replica ready\. .* cannot be scheduled/);
  expect(stdout).toMatch(/✗ Operator +None took up a test run/);
  expect(stdout).toMatch(/! Definitions +Task t is not ready/);
  expect(await ns.kubectl(['get', 'taskruns', '-o', 'name'])).toBe('');
  expect(await cliIn(ns).ok('explain t')).toMatch(/^retries +operator +7$/m);
});
