import type { JsonSchema } from '../../api/crd.ts';
import { API_VERSION, GROUP } from '../../api/labels.ts';
import type { Connection } from '../../client/connect.ts';
import { isNotFound } from '../../kube/errors.ts';
import { Namespaces, resource, type KubeObject } from '../../kube/resource.ts';
import { missingFromCluster } from '../../operator/crd-check.ts';
import { failed, ok, warning, type Verdict } from './check.ts';

type Review<Status> = KubeObject & { spec?: object; status?: Status };

const SelfReviews = resource<Review<{ userInfo?: { username?: string } }>>(
  'authentication.k8s.io/v1',
  'SelfSubjectReview',
  'selfsubjectreviews',
  'Cluster',
);
const AccessReviews = resource<Review<{ allowed: boolean }>>(
  'authorization.k8s.io/v1',
  'SelfSubjectAccessReview',
  'selfsubjectaccessreviews',
  'Cluster',
);

/** For each, the commands that need it. docs/cli.md has the whole table. */
const RIGHTS = [
  { verb: 'get', group: GROUP, resource: 'tasks', commands: 'run, explain' },
  { verb: 'create', group: GROUP, resource: 'taskruns', commands: 'run, rerun, cache' },
  { verb: 'list', group: GROUP, resource: 'taskruns', commands: 'get, describe' },
  { verb: 'watch', group: GROUP, resource: 'taskruns', commands: 'run, logs -f' },
  { verb: 'patch', group: GROUP, resource: 'taskruns', commands: 'abort' },
  { verb: 'get', group: '', resource: 'pods', subresource: 'log', commands: 'logs' },
  { verb: 'patch', group: GROUP, resource: 'triggers', commands: 'trigger activate' },
  { verb: 'create', group: '', resource: 'secrets', commands: 'secret create' },
];

async function getJson<T>({ kube }: Connection, path: string): Promise<T> {
  return JSON.parse(await kube.transport.text({ method: 'GET', path, timeoutMs: 10_000 })) as T;
}

export async function checkCluster(connection: Connection): Promise<Verdict[]> {
  const { gitVersion } = await getJson<{ gitVersion: string }>(connection, '/version');
  const review = await connection.kube.create(SelfReviews, { metadata: {} }).catch((error: unknown) => {
    if (!isNotFound(error)) throw error;
  });
  const user = review?.status?.userInfo?.username;
  return [ok(`Kubernetes ${gitVersion} at ${connection.server}${user ? `, as ${user}` : ''}`)];
}

export async function checkNamespace({ kube, namespace }: Connection): Promise<Verdict[]> {
  const found = await kube.get(Namespaces, { name: namespace });
  if (!found) return [failed(`${namespace} does not exist.`, 'Create it, or choose another with -n.')];
  return [found.metadata.deletionTimestamp ? failed(`${namespace} is being deleted.`) : ok(namespace)];
}

export async function checkCrds(connection: Connection): Promise<Verdict[]> {
  type Published = { components: { schemas: Record<string, JsonSchema> } };
  const published = await getJson<Published>(connection, `/openapi/v3/apis/${API_VERSION}`).catch(
    (error: unknown) => {
      if (!isNotFound(error)) throw error;
    },
  );
  if (!published)
    return [
      failed('Taskyard is not installed.', 'Install it with Helm or `kubectl apply`: see docs/install.md.'),
    ];
  const missing = missingFromCluster(published.components.schemas);
  if (missing.length === 0) return [ok('all five, with every field that this release knows')];
  const judge = missing.some((path) => !path.includes('.')) ? failed : warning;
  return [
    judge(
      `They lack ${missing.slice(0, 5).join(', ')}.`,
      'Upgrade the installation, or use the CLI of its release.',
    ),
  ];
}

export async function checkRights({ kube, namespace }: Connection): Promise<Verdict[]> {
  const verdicts = await Promise.all(
    RIGHTS.map(async ({ commands, ...right }) => {
      const { status } = await kube.create(AccessReviews, {
        metadata: {},
        spec: { resourceAttributes: { namespace, ...right } },
      });
      const what = [right.resource, right.subresource].filter(Boolean).join('/');
      return status?.allowed
        ? []
        : [warning(`You may not ${right.verb} ${what}, as is needed for: ${commands}.`)];
    }),
  );
  return verdicts.flat().length > 0
    ? verdicts.flat()
    : [ok('enough to run, follow, abort and schedule tasks')];
}
