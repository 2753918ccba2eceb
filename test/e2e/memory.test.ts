import { TaskRuns } from '../../src/api/run.ts';
import { Pods } from '../../src/kube/resource.ts';
import { api, BUSYBOX, environment, task, taskRun, test, waitFor } from './support/index.ts';

// `npm run bench -- scale churn` measures the bytes. This checks what they rest on.
test("the operator holds nothing for others' pods, or for runs that have been deleted", async ({
  startOperator,
  expect,
}) => {
  const operator = await startOperator();
  const { ns } = operator;
  const cached = (resource: string) => operator.metric('taskyard_cached_objects', { resource });
  const unscheduled = { schedulerName: 'none' };
  const spec = { ...unscheduled, containers: [{ name: 'main', image: BUSYBOX }] };
  const names = Array.from({ length: 40 }, (_, index) => `n${index}`);

  await Promise.all(
    names.map((name) => api().create(Pods, { metadata: { namespace: ns.name, name }, spec })),
  );
  await ns.apply(
    environment('e', { image: BUSYBOX, podTemplate: { spec: unscheduled } }),
    task('t', { environment: 'e' }),
  );
  await Promise.all(names.map((name) => ns.apply(taskRun(name, { task: 't' }))));
  await waitFor(
    () => ns.list(Pods),
    (pods) => pods.length === 80,
  );
  await waitFor(async () => (await cached('pods')) >= 40);
  expect([await cached('pods'), await cached('taskruns')]).toEqual([40, 40]);

  await Promise.all(names.map((name) => ns.delete(TaskRuns, name)));
  await waitFor(async () => (await cached('pods')) + (await cached('taskruns')) === 0);
  expect(await operator.metric('taskyard_runs')).toBe(0);
  expect(await ns.list(Pods)).toHaveLength(40);
});
