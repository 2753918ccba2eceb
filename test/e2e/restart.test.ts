import { isFinished, TaskRuns } from '../../src/api/run.ts';
import { Pods } from '../../src/kube/resource.ts';
import { BUSYBOX, environment, task, taskRun, test, waitFor } from './support/index.ts';
import { startTally } from './support/tally.ts';

test('kill -9 in the middle of 50 runs: every attempt runs exactly once', async ({
  startOperator,
  defer,
  expect,
}) => {
  const [operator, tally] = await Promise.all([startOperator(), startTally(defer)]);
  const { ns } = operator;
  const names = Array.from({ length: 50 }, (_, index) => `r${index}`);
  // Every tenth run fails once, so that retries are in flight too.
  const script = `${tally.shell}\ncase $TASKYARD_RUN/$TASKYARD_ATTEMPT in *0/1) exit 1;; esac`;
  await ns.apply(environment('e', { image: BUSYBOX }), task('t', { environment: 'e', script, retries: 1 }));

  const creating = Promise.all(names.map((name) => ns.apply(taskRun(name, { task: 't' }))));
  await waitFor(
    () => ns.list(Pods),
    (pods) => pods.length > 0,
  );
  await operator.restart();
  await creating;
  for (const executions of [10, 35]) {
    await waitFor(() => tally.hits.length >= executions);
    await operator.restart();
  }

  const runs = await waitFor(
    () => ns.list(TaskRuns),
    (all) => all.every(isFinished),
    { timeoutMs: 240_000 },
  );
  expect(runs.map(({ status }) => status?.phase)).toEqual(Array(50).fill('Succeeded'));
  const expected = names
    .flatMap((name) => (name.endsWith('0') ? [`${name}/1`, `${name}/2`] : [`${name}/1`]))
    .toSorted();
  const recorded = runs.flatMap(({ metadata, status }) =>
    status!.attempts!.map(({ number }) => `${metadata.name}/${number}`),
  );
  expect(tally.hits.toSorted()).toEqual(expected);
  expect(recorded.toSorted()).toEqual(expected);
  const pods = await waitFor(
    () => ns.list(Pods),
    (all) => all.every(({ metadata }) => !metadata.finalizers),
  );
  expect(pods).toHaveLength(expected.length);
});

test('SIGTERM ends the operator cleanly, and a bad flag stops it by name', async ({
  startOperator,
  expect,
}) => {
  const operator = await startOperator();
  expect((await fetch(`${operator.url}/healthz`)).status).toBe(200);
  expect(await operator.stop()).toBe(0);
  await expect(operator.start({ 'stuck-grace-period': 'soon' })).rejects.toThrow(
    '--stuck-grace-period: must be a duration',
  );
});
