import { Label, OUTCOME_FINALIZER } from '../../src/api/labels.ts';
import { TaskRuns } from '../../src/api/run.ts';
import { Namespaces, Pods } from '../../src/kube/resource.ts';
import { test } from './support/index.ts';
import { attemptPod, endings, FIRST_ATTEMPT_HANGS, startedPod, startScript } from './support/pods.ts';

const UNSCHEDULABLE = { podTemplate: { spec: { nodeSelector: { 'test.taskyard.dev/nowhere': 'true' } } } };

test.concurrent('deleting an unscheduled pod, a run or a namespace completes', async ({ ns, expect }) => {
  await startScript(ns, 'waiting', 'true', UNSCHEDULABLE);
  for (const name of ['deleted', 'left']) await startScript(ns, name, FIRST_ATTEMPT_HANGS);

  const unscheduled = await attemptPod(ns, 'waiting');
  expect(unscheduled.metadata.finalizers).toEqual([OUTCOME_FINALIZER]);
  await ns.delete(Pods, unscheduled.metadata.name);
  await ns.gone(Pods, unscheduled.metadata.name);
  await attemptPod(ns, 'waiting', 2);

  const running = await startedPod(ns, 'deleted');
  await ns.delete(TaskRuns, 'deleted');
  await ns.gone(Pods, running);

  await startedPod(ns, 'left');
  await ns.remove();
  await ns.gone(Namespaces, ns.name);
});

test.concurrent('pods of runs that went while the operator was down lose only its finalizer', async ({
  startOperator,
  expect,
}) => {
  const operator = await startOperator();
  const { ns } = operator;
  for (const name of ['deleted', 'orphaned']) await startScript(ns, name, 'true', UNSCHEDULABLE);
  const deleted = (await attemptPod(ns, 'deleted')).metadata.name;
  const orphaned = (await attemptPod(ns, 'orphaned')).metadata.name;
  await operator.kill();
  await ns.patch(Pods, deleted, { metadata: { finalizers: ['example.com/other', OUTCOME_FINALIZER] } });
  await ns.delete(TaskRuns, 'deleted');
  await ns.kubectl(['delete', 'taskrun', 'orphaned', '--cascade=orphan']);

  await operator.start();
  const released = (name: string) =>
    ns.waitFor(Pods, name, ({ metadata }) => !metadata.finalizers?.includes(OUTCOME_FINALIZER));
  expect((await released(deleted)).metadata.finalizers).toEqual(['example.com/other']);
  expect((await released(orphaned)).metadata.deletionTimestamp).toBeUndefined();
  await ns.patch(Pods, deleted, { metadata: { finalizers: null } });
  await ns.gone(Pods, deleted);
});

test.concurrent("pods are kept for as long as their attempt's outcome says", async ({
  startOperator,
  expect,
}) => {
  const operator = await startOperator({ flags: { 'succeeded-pod-retention': '1s' } });
  const { ns } = operator;
  await startScript(ns, 'r', 'echo "attempt $TASKYARD_ATTEMPT"; [ "$TASKYARD_ATTEMPT" = 2 ]', { retries: 1 });
  const { status } = await ns.succeeded('r');
  const [failed, succeeded] = status.attempts!.map(({ pod }) => pod!);
  await ns.gone(Pods, succeeded!);
  expect(await ns.logs(failed!)).toBe('attempt 1\n');

  await operator.restart({ 'failed-pod-retention': '1s' });
  await ns.gone(Pods, failed!);
  expect((await ns.get(TaskRuns, 'r')).status).toEqual(status);
});

test.concurrent('a pod that loses its labels is still followed', async ({ ns, expect }) => {
  await startScript(ns, 'r', 'echo started; until [ -e /go ]; do sleep 0.2; done');
  const pod = await startedPod(ns, 'r');
  await ns.patch(Pods, pod, { metadata: { labels: null } });
  await ns.waitFor(Pods, pod, ({ metadata }) => metadata.labels?.[Label.managedBy]);
  await ns.tryKubectl(['exec', pod, '--', 'touch', '/go']);
  expect(endings(await ns.succeeded('r'))).toEqual(['Completed']);
  await ns.waitFor(Pods, pod, ({ metadata }) => !metadata.finalizers);
});
