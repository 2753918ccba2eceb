import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll } from 'vitest';
import { KINDS } from '../../src/api/kinds.ts';
import { Label } from '../../src/api/labels.ts';
import { TaskRuns } from '../../src/api/run.ts';
import { Tasks } from '../../src/api/task.ts';
import { CustomResourceDefinitions, Pods } from '../../src/kube/resource.ts';
import { instance } from '../cluster/install.ts';
import { examples } from '../e2e/support/examples.ts';
import {
  api,
  BUSYBOX,
  environment,
  type Manifest,
  parseManifests,
  projectRoot,
  task,
  taskRun,
  test,
  type TestNamespace,
  trigger,
  waitFor,
} from '../e2e/support/index.ts';
import { clusterRbacOf, deleteClusterRbacOf, startGate, testValues } from '../e2e/support/release.ts';
import { startTally } from '../e2e/support/tally.ts';
import { type Application, Applications, installArgoCd, startArgoCd } from './argocd.ts';
import { Repository } from './repository.ts';

const PATIENCE = { timeoutMs: 400_000 };

let program: string;
beforeAll(async () => {
  program = await installArgoCd();
});

/** An application from deploy/argocd/, pointed at the test's repository and namespace. */
function application(
  file: string,
  repository: Repository,
  destination: TestNamespace,
  values?: object,
): Manifest {
  const [manifest] = parseManifests([readFileSync(join(projectRoot, 'deploy/argocd', file), 'utf8')]);
  const spec = manifest!.spec as {
    source: { repoURL: string; helm?: { valuesObject?: object } };
    destination: { namespace: string };
  };
  delete manifest!.metadata.namespace;
  spec.source.repoURL = repository.url;
  spec.destination.namespace = destination.name;
  if (spec.source.helm) spec.source.helm.valuesObject = values;
  return manifest!;
}

const healthOf = ({ status }: Application, kind: string, name: string) =>
  status?.resources?.find((resource) => resource.kind === kind && resource.name === name)?.health;

test(
  'Argo CD installs Taskyard and keeps tasks in step with Git, and never repeats or prunes a run',
  { tags: 'native', timeout: 1_200_000 },
  async ({ newNamespace, tempDir, defer, onTestFailed, expect }) => {
    const own = () => newNamespace({ shared: false });
    const [argo, home, ns] = await Promise.all([own(), own(), own()]);
    defer(() => deleteClusterRbacOf(home));
    defer(async () => {
      for (const { metadata } of await argo.list(Applications))
        await argo.patch(Applications, metadata.name, { metadata: { finalizers: null } });
    });
    const controller = await startArgoCd(program, argo, join(tempDir, 'argocd'), defer);
    onTestFailed(() => console.error(controller.log().slice(-4000)));
    const [tally, gate] = await Promise.all([startTally(defer), startGate(defer)]);
    const repository = new Repository(join(tempDir, 'repository'));

    const settled = (name: string, revision: string, health = 'Healthy') =>
      argo.waitFor(
        Applications,
        name,
        ({ status }) =>
          status?.sync?.status === 'Synced' &&
          status.sync.revision === revision &&
          status.health?.status === health &&
          status.operationState?.phase === 'Succeeded',
        PATIENCE,
      );
    /** Commits, and tells Argo CD as a Git host's webhook would. */
    const push = async (files: Parameters<Repository['commit']>[0]) => {
      const revision = await repository.commit(files);
      await argo.patch(Applications, 'tasks', {
        metadata: { annotations: { 'argocd.argoproj.io/refresh': 'normal' } },
      });
      return revision;
    };
    const ours = (version: string) => [
      environment('gitops', { image: BUSYBOX }),
      task('counted', { environment: 'gitops', script: `${tally.shell}\necho ${version}` }),
      taskRun('once', { task: 'counted' }),
      task('ticking', {
        environment: 'gitops',
        command: ['true'],
        triggers: [{ name: 'inline', fixedRate: { interval: 20 }, successfulRunsHistoryLimit: 100 }],
      }),
      trigger('ticks', { task: 'ticking', fixedRate: { interval: 20 }, successfulRunsHistoryLimit: 100 }),
    ];

    // The chart and the examples settle. Other checkouts on the cluster would lose their own CRDs.
    let revision = await repository.commit({ 'examples/gitops.yaml': ours('first') });
    const values = { ...testValues([ns]), crds: { install: !instance } };
    await argo.apply(
      application('operator.yaml', repository, home, values),
      application('tasks.yaml', repository, ns),
    );
    await settled('taskyard', revision);
    const synced = await settled('tasks', revision);
    for (const { kind } of KINDS) {
      expect(synced.status?.resources?.find((resource) => resource.kind === kind)?.health?.status, kind).toBe(
        'Healthy',
      );
    }
    const applied = ['once', ...examples().flatMap(({ runs }) => runs)];
    const results = () => Promise.all(applied.map(async (name) => (await ns.get(TaskRuns, name)).status));
    const firstResults = await results();
    expect(firstResults.map((status) => status?.phase)).toEqual(applied.map(() => 'Succeeded'));
    const triggered = await waitFor(
      async () => (await ns.list(TaskRuns, Label.trigger)).filter(({ spec }) => spec.task === 'ticking'),
      (runs) => new Set(runs.map(({ metadata }) => metadata.labels?.[Label.trigger])).size === 2,
    );

    // A commit changes a task, and a new name runs it once more. Self-healing undoes an edit by hand.
    revision = await push({
      'examples/gitops.yaml': [
        ...ours('second'),
        taskRun('twice', { task: 'counted' }, { annotations: { 'argocd.argoproj.io/sync-wave': '1' } }),
      ],
    });
    await settled('tasks', revision);
    expect([await ns.runLog('once'), await ns.runLog('twice')]).toEqual(['first\n', 'second\n']);
    await ns.patch(Tasks, 'counted', { spec: { script: 'echo by hand' } });
    await ns.waitFor(Tasks, 'counted', ({ spec }) => spec.script?.includes('second'), PATIENCE);

    // A failed run and an invalid trigger are Degraded, until a commit removes them.
    revision = await push({
      'examples/broken.yaml': [
        task('broken', { environment: 'gitops', script: 'echo no luck; exit 3' }),
        taskRun('broken', { task: 'broken' }),
        trigger('broken', { task: 'broken', cron: '0 0 31 2 *' }),
      ],
    });
    const degraded = await argo.waitFor(
      Applications,
      'tasks',
      (app) => healthOf(app, 'TaskRun', 'broken')?.status === 'Degraded',
      PATIENCE,
    );
    expect(degraded.status?.health?.status).toBe('Degraded');
    expect(healthOf(degraded, 'TaskRun', 'broken')?.message).toContain('no luck');
    expect(healthOf(degraded, 'Trigger', 'broken')?.status).toBe('Degraded');

    // The same commit adds a hook, which holds up the sync for as long as it runs.
    const hook = {
      'argocd.argoproj.io/hook': 'PostSync',
      'argocd.argoproj.io/hook-delete-policy': 'BeforeHookCreation',
    };
    revision = await push({
      'examples/broken.yaml': '',
      'examples/hook.yaml': [
        task('gated', { environment: 'gitops', script: `wget -qO- ${gate.url}/hook` }),
        taskRun('after-sync', { task: 'gated' }, { annotations: hook }),
      ],
    });
    await waitFor(() => gate.arrivals.length, Boolean, PATIENCE);
    expect((await argo.get(Applications, 'tasks')).status?.operationState?.phase).toBe('Running');
    gate.open();
    await settled('tasks', revision);
    expect((await ns.get(TaskRuns, 'after-sync')).status?.phase).toBe('Succeeded');
    expect(await ns.find(TaskRuns, 'broken')).toBeUndefined();

    // After all those syncs, nothing has run again, and the triggers' runs are still there.
    expect(await results()).toEqual(firstResults);
    expect(tally.hits).toEqual(['once/1', 'twice/1']);
    expect(gate.arrivals).toEqual(['hook']);
    for (const { metadata } of triggered)
      expect((await ns.get(TaskRuns, metadata.name)).metadata.uid).toBe(metadata.uid);

    // Deleting the operator's application runs the chart's cleanup, and keeps the CRDs.
    await ns.apply(taskRun('stranded', { task: 'gated' }));
    await waitFor(() => gate.arrivals.length === 2);
    await argo.delete(Applications, 'taskyard');
    await argo.gone(Applications, 'taskyard', PATIENCE);
    expect((await ns.list(Pods)).flatMap(({ metadata }) => metadata.finalizers ?? [])).toEqual([]);
    expect(await clusterRbacOf(home)).toEqual([]);
    expect(await api().get(CustomResourceDefinitions, { name: 'taskruns.taskyard.dev' })).toBeDefined();
  },
);
