import { once } from 'node:events';
import { type IncomingMessage, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { MAX_VALUE_BYTES } from '../../src/agent/protocol.ts';
import { INPUTS_ANNOTATION, Label } from '../../src/api/labels.ts';
import { TaskRuns } from '../../src/api/run.ts';
import { KubeClient, loadKubeConfig } from '../../src/kube/client.ts';
import { DataClient } from '../../src/store/client.ts';
import { sha256Of } from '../../src/store/inputs.ts';
import { CACHE_PROOF_TASK, runPath, TOKEN_HEADER } from '../../src/store/protocol.ts';
import { exposeDataApi } from './support/data-service.ts';
import {
  api,
  BUSYBOX,
  currentCluster,
  environment,
  task,
  taskRun,
  test,
  type TestNamespace,
  waitFor,
} from './support/index.ts';

const REPORT = '<script>alert(1)</script>';
const ECHO = task('echo', {
  environment: 'e',
  inputs: { text: { type: 'string' } },
  outputs: { text: { type: 'string' } },
  report: true,
  cache: {},
  script: `cp "$TASKYARD_INPUTS" "$TASKYARD_OUTPUTS"; printf '${REPORT}' > "$TASKYARD_REPORT"`,
});

/** A client with the right to the data Service, as the chart gives everyone, and these rights to runs. */
async function userWith(ns: TestNamespace, name: string, verbs: string[]): Promise<KubeClient> {
  const rbac = { apiVersion: 'rbac.authorization.k8s.io/v1', metadata: { name } };
  const proxy = {
    apiGroups: [''],
    resources: ['services/proxy'],
    resourceNames: ['data:http'],
    verbs: ['get', 'update', 'delete'],
  };
  await ns.apply(
    { apiVersion: 'v1', kind: 'ServiceAccount', metadata: { name } },
    {
      ...rbac,
      kind: 'Role',
      rules: [proxy, { apiGroups: ['taskyard.dev'], resources: ['taskruns'], verbs }],
    },
    {
      ...rbac,
      kind: 'RoleBinding',
      roleRef: { kind: 'Role', name },
      subjects: [{ kind: 'ServiceAccount', name }],
    },
  );
  const token = (await ns.kubectl(['create', 'token', name])).trim();
  const config = loadKubeConfig(currentCluster().kubeconfig);
  config.users = [{ name: config.getCurrentUser()!.name, token }];
  const client = new KubeClient(config);
  const path = `/api/v1/namespaces/${ns.name}/services/data:http/proxy/readyz`;
  await waitFor(
    () => client.transport.text({ method: 'GET', path }),
    () => true,
  );
  return client;
}

test.concurrent('10 MiB goes in and out through the API server, each user with their own rights', async ({
  newNamespace,
  startOperator,
  expect,
}) => {
  const ns = await newNamespace({ shared: false });
  const flags = { 'data-service': `${ns.name}/data`, 'log-level': 'debug' };
  const operator = await startOperator({ namespaces: [ns], flags });
  await Promise.all([exposeDataApi(operator), ns.apply(environment('e', { image: BUSYBOX }), ECHO)]);
  const [author, viewer] = await Promise.all([
    userWith(ns, 'author', ['get', 'create', 'delete']),
    userWith(ns, 'viewer', ['get']),
  ]);

  // The administrator has a client certificate; the others have tokens.
  const inputs = { text: 'é'.repeat((10 * 1024 * 1024 - '{"text":""}'.length - 1) / 2) + '.' };
  await new DataClient(api()).createRun({
    metadata: { namespace: ns.name, name: 'big' },
    spec: { task: 'echo', inputs },
  });
  const big = await ns.succeeded('big');
  expect(big.spec.inputs).toBeUndefined();
  expect(big.status.stored?.outputsBytes).toBe(10 * 1024 * 1024);

  const reading = new DataClient(viewer);
  expect((await reading.outputs(big)).text === inputs.text).toBe(true);
  expect((await reading.inputs(big)).inputs.text === inputs.text).toBe(true);
  expect(await reading.report(big)).toBe(REPORT);
  expect(await reading.report(big, 3)).toBeUndefined();
  const guessed = {
    ...big,
    status: { ...big.status, stored: { ...big.status.stored, token: `${ns.name}.data.guess` } },
  };
  await expect(reading.outputs(guessed)).rejects.toMatchObject({ code: 403, reason: 'AccessDenied' });
  await expect(reading.clearCache(ns.name)).rejects.toThrow('cannot create resource "taskruns"');
  await expect(new DataClient(viewer, { namespace: ns.name, service: 'other' }).outputs(big)).rejects.toThrow(
    `Cannot reach the operator through the Service ${ns.name}/other`,
  );

  const managing = new DataClient(author);
  expect(await managing.listCache(ns.name)).toMatchObject([{ task: 'echo', key: big.status.cacheKey }]);
  expect(await managing.clearCache(ns.name, 'another-task')).toBe(0);
  expect(await managing.clearCache(ns.name, 'echo')).toBe(1);
  expect(await managing.listCache(ns.name)).toEqual([]);
  expect(await ns.list(TaskRuns, `${Label.createdBy}=cli`)).toEqual([]);
  expect(operator.log()).not.toContain(big.status.stored?.token);
});

test.concurrent('the data API refuses what was not announced, and whoever lacks the secret', async ({
  startOperator,
  ns: unserved,
  expect,
}) => {
  const { ns, url } = await startOperator();
  const ask = async (method: string, path: string, token?: string, body?: string | { bytes: number }) => {
    const sent = request(url + path, { method, agent: false });
    if (token !== undefined) sent.setHeader(TOKEN_HEADER, token);
    if (typeof body === 'object') sent.setHeader('content-length', body.bytes).flushHeaders();
    else sent.end(body);
    const [answer] = (await once(sent, 'response')) as [IncomingMessage];
    return {
      code: answer.statusCode,
      headers: answer.headers,
      body: await text(answer).finally(() => sent.destroy()),
    };
  };
  const outcome = async (...question: Parameters<typeof ask>) => {
    const { code, body } = await ask(...question);
    return `${code} ${(JSON.parse(body) as { reason?: string }).reason ?? ''}`.trim();
  };
  const announce = async (where: TestNamespace, name: string, bytes: string, spec = { task: 'echo' }) => {
    await where.apply(taskRun(name, spec, { annotations: { [INPUTS_ANNOTATION]: sha256Of(bytes) } }));
    return (await where.waitFor(TaskRuns, name, ({ status }) => status?.stored)).status!.stored!.token;
  };
  const upload = JSON.stringify({ inputs: { text: 'hello' } });
  await ns.apply(environment('e', { image: BUSYBOX }), ECHO, taskRun('plain', { task: 'absent' }));
  const [token, malformed, proof, foreign] = await Promise.all([
    announce(ns, 'r', upload),
    announce(ns, 'malformed', '[]'),
    announce(ns, 'proof', 'secret', { task: CACHE_PROOF_TASK }),
    announce(unserved, 'r', upload),
  ]);
  await ns.waitFor(TaskRuns, 'r', ({ status }) => status?.reason === 'WaitingForInputs');
  const inputs = runPath(ns.name, 'r', 'inputs');
  const cache = runPath(ns.name, 'proof', 'cache');

  for (const denied of [
    outcome('PUT', inputs, undefined, upload),
    outcome('PUT', inputs, malformed, upload),
    outcome('GET', runPath(ns.name, 'plain', 'inputs'), ''),
    outcome('GET', runPath(ns.name, 'no-such-run', 'inputs'), token),
    outcome('GET', runPath(unserved.name, 'r', 'inputs'), foreign),
    // All that a reader of the proof can see.
    outcome('DELETE', cache, proof),
    outcome('DELETE', cache, sha256Of('secret')),
    outcome('DELETE', runPath(ns.name, 'r', 'cache'), upload),
  ]) {
    expect(await denied).toBe('403 AccessDenied');
  }
  expect(await outcome('DELETE', cache, 'secret')).toBe('200');
  expect(await outcome('DELETE', `${cache}?task=../../runs`, 'secret')).toBe('400 InvalidRequest');
  expect(await outcome('GET', `${runPath(ns.name, 'r', 'report')}?item=../1`, token)).toBe(
    '400 InvalidRequest',
  );
  expect(await outcome('DELETE', inputs, token)).toBe('404 UnknownRequest');
  expect(await outcome('GET', runPath(ns.name, 'r', 'outputs'), token)).toBe('404 NoSuchData');
  expect(await outcome('PUT', inputs, token, upload.replace('hello', 'other'))).toBe('400 InvalidRequest');
  expect(await outcome('PUT', runPath(ns.name, 'malformed', 'inputs'), malformed, '[]')).toBe(
    '400 InvalidRequest',
  );
  expect(await outcome('PUT', inputs, token, { bytes: MAX_VALUE_BYTES + 1 })).toBe('413 TooLarge');

  expect(await outcome('PUT', inputs, token, upload)).toBe('200');
  expect((await ns.succeeded('r')).status.outputs).toEqual({ text: 'hello' });
  expect(await outcome('PUT', inputs, token, upload)).toBe('409 NotExpected');
  const report = await ask('GET', runPath(ns.name, 'r', 'report'), token);
  expect(report.body).toBe(REPORT);
  expect(report.headers).toMatchObject({
    'content-type': 'application/octet-stream',
    'x-content-type-options': 'nosniff',
    'content-security-policy': expect.stringContaining('sandbox'),
  });

  await ns.delete(TaskRuns, 'r');
  await announce(ns, 'r', upload);
  expect(await outcome('GET', inputs, token)).toBe('403 AccessDenied');
});
