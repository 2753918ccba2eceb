import { globSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll } from 'vitest';
import { TaskRuns } from '../../src/api/run.ts';
import { Pods, resource } from '../../src/kube/resource.ts';
import { OPERATOR_KINDS } from '../../src/plugins/options.ts';
import { goTool, loadImage, projectRoot, run } from '../cluster/index.ts';
import { environment, type Manifest, task, taskRun, test, waitFor } from '../e2e/support/index.ts';
import { example, installCrds, SLOW } from './support/examples.ts';
import { pipInstall, pythonImage } from './support/python.ts';

const TOOL = join(projectRoot, 'test/cluster/tools/kuberay');
const RayClusters = resource('ray.io/v1', 'RayCluster', 'rayclusters');

let image: string;
let operatorImage: string;

beforeAll(async () => {
  const bin = await goTool(TOOL, { takes: '4 minutes' });
  operatorImage = await loadImage({ name: 'kuberay', copy: { '/manager': join(bin, 'ray-operator') } });
  image = await pythonImage({
    name: 'ray',
    packages: { '.': await pipInstall('ray', ['ray[default]==2.51.1']) },
  });
  const crds = mkdtempSync(join(tmpdir(), 'taskyard-kuberay-'));
  try {
    const generator = 'crd:maxDescLen=0,generateEmbeddedObjectMeta=true,allowDangerousTypes=true';
    const types = 'paths=github.com/ray-project/kuberay/ray-operator/apis/ray/v1';
    await run([join(bin, 'controller-gen'), generator, types, `output:crd:dir=${crds}`], { cwd: TOOL });
    return await installCrds(globSync(join(crds, '*.yaml')));
  } finally {
    rmSync(crds, { recursive: true });
  }
});

/** KubeRay in a pod, with all rights in its namespace and none outside it. */
function kuberay(namespace: string): Manifest[] {
  const metadata = { name: 'kuberay' };
  const command = ['/manager', `--watch-namespace=${namespace}`, '--enable-leader-election=false'];
  const rbac = 'rbac.authorization.k8s.io';
  return [
    { apiVersion: 'v1', kind: 'ServiceAccount', metadata },
    {
      apiVersion: `${rbac}/v1`,
      kind: 'RoleBinding',
      metadata,
      roleRef: { apiGroup: rbac, kind: 'ClusterRole', name: 'cluster-admin' },
      subjects: [{ kind: 'ServiceAccount', name: 'kuberay', namespace }],
    },
    {
      apiVersion: 'v1',
      kind: 'Pod',
      metadata,
      spec: {
        serviceAccountName: 'kuberay',
        containers: [{ name: 'manager', image: operatorImage, command }],
      },
    },
  ];
}

test(
  'Ray computes under KubeRay, and its clusters go afterwards',
  { timeout: 2_400_000 },
  async ({ startOperator, expect }) => {
    const { ns } = await startOperator({ flags: { plugins: 'ray' } });
    const envVars = { RAY_USAGE_STATS_ENABLED: '0' };
    const clustersGo = () =>
      waitFor(
        async () => [...(await ns.list(RayClusters)), ...(await ns.list(Pods, 'ray.io/cluster'))],
        (left) => left.length === 0,
        SLOW,
      );

    await ns.apply(...kuberay(ns.name), ...example('ray', { image, envVars }));
    const { status } = await ns.succeeded('ray-squares', SLOW);
    expect(status.outputs).toEqual({ total: 285, hosts: [expect.stringContaining('-worker-')] });
    await clustersGo();
    expect(await ns.runLog('ray-squares')).toContain('computed 10 squares');

    // The first attempt loses its head, which spends no retry. The second fails by itself.
    const text = `it's "$HOME" $(id) \`id\`;\n  \\ done`;
    const program =
      'printf "<%s> <%s>\\n" "$1" "$NOTE"; if [ "$TASKYARD_ATTEMPT" = 1 ]; then sleep 600; fi; exit 3';
    await ns.apply(
      environment('head-only', {
        image,
        envVars,
        resources: { memory: '4Gi' },
        plugin: { ray: { workers: 0, runtimeEnv: { env_vars: { NOTE: '$(id) `id`' } } } },
      }),
      task('fails', {
        environment: 'head-only',
        command: ['sh', '-c', program, 'sh', '{{inputs.text}}'],
        inputs: { text: { type: 'string' } },
      }),
      taskRun('fails', { task: 'fails', inputs: { text } }),
    );
    await ns.running('fails', SLOW);
    const [head] = await ns.list(Pods, 'ray.io/node-type=head');
    await ns.evict(head!.metadata.name);
    expect((await ns.finished('fails', SLOW)).status).toMatchObject({
      phase: 'Failed',
      message: expect.stringContaining(`<${text}> <$(id) \`id\`>`),
      attempts: [
        { reason: 'Evicted', failure: 'system' },
        { reason: 'PluginFailed', exitCode: 3 },
      ],
    });
    await clustersGo();

    for (const name of ['ray-squares', 'fails']) await ns.delete(TaskRuns, name);
    await waitFor(
      async () => [...(await ns.list(OPERATOR_KINDS.ray)), ...(await ns.list(Pods, 'taskyard.dev/run'))],
      (left) => left.length === 0,
      SLOW,
    );
  },
);
