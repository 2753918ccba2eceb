// The real Argo CD, at its smallest: Redis, the repository server and the application controller.
import { mkdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { CustomResourceDefinitions, type KubeObject, resource } from '../../src/kube/resource.ts';
import {
  api,
  applyManifests,
  aptInstall,
  clusterEnv,
  currentCluster,
  goTool,
  projectRoot,
  reservePort,
  Service,
  type TestNamespace,
  waitFor,
} from '../e2e/support/index.ts';

interface Health {
  status: string;
  message?: string;
}

export interface Application extends KubeObject {
  status?: {
    sync?: { status: string; revision?: string };
    health?: Health;
    operationState?: { phase: string; message?: string; syncResult?: { revision: string } };
    resources?: { kind: string; name: string; status?: string; health?: Health }[];
  };
}

const GROUP = 'argoproj.io';
export const Applications = resource<Application>(`${GROUP}/v1alpha1`, 'Application', 'applications');
const Projects = resource(`${GROUP}/v1alpha1`, 'AppProject', 'appprojects');

/** All of Argo CD is one program, which `ARGOCD_BINARY_NAME` turns into one of its parts. */
export async function installArgoCd(): Promise<string> {
  await aptInstall(['redis-server', 'git']);
  return join(await goTool('test/cluster/tools/argocd', { takes: '5 minutes' }), 'cmd');
}

/** Only programs are taken from Argo CD's module, so its CRDs are schemaless here. */
async function defineKinds(): Promise<void> {
  const schema = { openAPIV3Schema: { type: 'object', 'x-kubernetes-preserve-unknown-fields': true } };
  for (const type of [Applications, Projects]) {
    const { kind, plural } = type;
    const versions = [{ name: 'v1alpha1', served: true, storage: true, schema }];
    const { apiVersion, kind: crd } = CustomResourceDefinitions;
    const spec = { group: GROUP, scope: 'Namespaced', names: { kind, plural }, versions };
    await applyManifests([{ apiVersion, kind: crd, metadata: { name: `${plural}.${GROUP}` }, spec }]);
    await waitFor(() => api().list<KubeObject>(type));
  }
}

async function configure(ns: TestNamespace): Promise<void> {
  const labels = { 'app.kubernetes.io/part-of': 'argocd' };
  const everything = [{ group: '*', kind: '*' }];
  await ns.apply(
    { apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'argocd-cm', labels } },
    {
      apiVersion: 'v1',
      kind: 'Secret',
      metadata: { name: 'argocd-secret', labels },
      stringData: { 'server.secretkey': 'test' },
    },
    {
      apiVersion: Projects.apiVersion,
      kind: Projects.kind,
      metadata: { name: 'default' },
      spec: {
        sourceRepos: ['*'],
        destinations: [{ server: '*', namespace: '*' }],
        clusterResourceWhitelist: everything,
      },
    },
  );
  await ns.kubectl([
    'patch',
    'configmap',
    'argocd-cm',
    '--patch-file',
    join(projectRoot, 'deploy/argocd/health-checks.yaml'),
  ]);
}

/** Serves the applications in `ns`. Returns the controller, for its log. */
export async function startArgoCd(
  program: string,
  ns: TestNamespace,
  home: string,
  defer: (undo: () => unknown) => void,
): Promise<Service> {
  await defineKinds();
  await configure(ns);
  mkdirSync(home);
  const [redis, repository, ...metrics] = await Promise.all([
    reservePort(),
    reservePort(),
    reservePort(),
    reservePort(),
  ]);
  defer(() => [redis, repository, ...metrics].forEach((port) => port.close()));

  const start = (...options: ConstructorParameters<typeof Service>) => {
    const service = new Service(...options);
    defer(() => service.kill());
    return service;
  };
  const part = (name: string, flags: string[]) => {
    const env = {
      ...clusterEnv(),
      PATH: `${dirname(currentCluster().helm)}:${process.env.PATH}`,
      HOME: home,
      TMPDIR: home,
      ARGOCD_BINARY_NAME: name,
      ARGOCD_ASK_PASS_SOCK: join(home, 'ask-pass.sock'),
      ARGOCD_PLUGINSOCKFILEPATH: home,
      ARGOCD_FAKE_IN_CLUSTER: 'true',
      ARGOCD_GPG_ENABLED: 'false',
      ARGOCD_APPLICATION_CONTROLLER_PERSIST_RESOURCE_HEALTH: 'true',
    };
    return start([program, `--redis=${redis.local}`, '--logformat=text', ...flags], { cwd: home, env });
  };
  start(['redis-server', '--port', String(redis.port), '--bind', '127.0.0.1', '--save', ''], { cwd: home });
  const server = part('argocd-repo-server', [
    '--address=127.0.0.1',
    `--port=${repository.port}`,
    `--metrics-port=${metrics[0].port}`,
  ]);
  await waitFor(
    () => server.log(),
    (log) => log.includes('listening'),
  );
  return part('argocd-application-controller', [
    `--namespace=${ns.name}`,
    `--repo-server=${repository.local}`,
    `--metrics-port=${metrics[1].port}`,
  ]);
}
