import { globSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll } from 'vitest';
import { TaskRuns } from '../../src/api/run.ts';
import { Pods, resource } from '../../src/kube/resource.ts';
import { OPERATOR_KINDS } from '../../src/plugins/options.ts';
import { clusterEnv, Service, task, taskRun, test, waitFor } from '../e2e/support/index.ts';
import { example, installCrds, SLOW } from './support/examples.ts';
import { HOST_PYTHON, pipInstall, pythonImage } from './support/python.ts';

const DaskClusters = resource('kubernetes.dask.org/v1', 'DaskCluster', 'daskclusters');

let site: string;
let image: string;

beforeAll(async () => {
  site = await pipInstall('dask', ['dask-kubernetes==2026.3.0']);
  image = await pythonImage({ name: 'dask', packages: { '.': site } });
  return installCrds(globSync(join(site, 'dask_kubernetes/operator/deployment/helm/*/crds/*.yaml')));
});

test(
  'Dask computes under its own operator, and its clusters go afterwards',
  { timeout: 1_500_000 },
  async ({ startOperator, defer, expect }) => {
    const { ns } = await startOperator({ flags: { plugins: 'dask' } });
    const operator = new Service(
      [
        HOST_PYTHON,
        '-m',
        'kopf',
        'run',
        '--standalone',
        '--namespace',
        ns.name,
        '-m',
        'dask_kubernetes.operator.controller',
      ],
      { env: { ...clusterEnv(), PYTHONPATH: site } },
    );
    defer(() => operator.kill());
    const activePods = async () =>
      (await ns.list(Pods)).filter(
        ({ status }) => status?.phase === 'Running' || status?.phase === 'Pending',
      );

    await ns.apply(
      { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'db' }, stringData: { token: 'hunter2' } },
      ...example('dask', { image, secrets: [{ name: 'db', key: 'token' }] }),
    );
    expect((await ns.succeeded('dask-squares', SLOW)).status.outputs).toEqual({ total: 285, workers: 2 });
    await waitFor(activePods, (pods) => pods.length === 0, SLOW);
    expect(await ns.list(DaskClusters)).toEqual([]);

    // The first attempt is evicted, which spends no retry. The second fails by itself.
    const script = `#!/usr/bin/env python
import os, sys, time
from distributed import Client
print("a worker has", Client().submit(os.getenv, "TOKEN").result(), flush=True)
time.sleep(600 if os.environ["TASKYARD_ATTEMPT"] == "1" else 0)
sys.exit(3)`;
    await ns.apply(task('fails', { environment: 'dask', script }), taskRun('fails', { task: 'fails' }));
    await ns.evict((await ns.running('fails', SLOW)).status.attempts![0]!.pod!);
    expect((await ns.finished('fails', SLOW)).status).toMatchObject({
      phase: 'Failed',
      message: expect.stringContaining('a worker has hunter2'),
      attempts: [
        { reason: 'Evicted', failure: 'system' },
        { reason: 'Error', exitCode: 3 },
      ],
    });
    await waitFor(activePods, (pods) => pods.length === 0, SLOW);

    for (const run of ['dask-squares', 'fails']) await ns.delete(TaskRuns, run);
    const remains = async () =>
      (await Promise.all([OPERATOR_KINDS.dask, DaskClusters, Pods].map((type) => ns.list(type)))).flat();
    await waitFor(remains, (left) => left.length === 0, SLOW);
  },
);
