import { Label } from '../../../src/api/labels.ts';
import { TaskRuns } from '../../../src/api/run.ts';
import { Pods } from '../../../src/kube/resource.ts';
import { startGate } from '../support/gate.ts';
import { BUSYBOX, environment, task, taskRun, test, waitFor } from '../support/index.ts';
import { cliIn, startTaskyard } from './support.ts';

const SMALL = { image: BUSYBOX, resources: { cpu: '10m', memory: '128Mi' } };

test.concurrent('run shows phases and logs, prints outputs, and exits with the outcome; rerun repeats it', async ({
  ns,
  expect,
}) => {
  const values = { id: { type: 'integer' }, country: { type: 'string' } };
  const script =
    'echo "try $TASKYARD_ATTEMPT $A"; test "$TASKYARD_ATTEMPT" = 2 && cp "$TASKYARD_INPUTS" "$TASKYARD_OUTPUTS"';
  await ns.apply(
    environment('e', SMALL),
    task('echo', { environment: 'e', inputs: values, outputs: values, script }),
  );
  const cli = cliIn(ns);

  const first = await cli(
    'run echo --name first -i id=9007199254740993 -i country=no -e A=b --retries 1 --memory 96Mi -l team=x',
  );
  expect(first).toMatchObject({ code: 0, stdout: 'country: "no"\nid: 9007199254740993\n' });
  expect(first.stderr).toMatch(
    /try 1 b\n[^]*Attempt 1 ended with Error[^]*try 2 b\n[^]*Succeeded in .*2 attempts/,
  );
  expect(await ns.get(TaskRuns, 'first')).toMatchObject({
    metadata: { labels: { [Label.createdBy]: 'cli' } },
    status: { resolved: { resources: { cpu: '10m', memory: '96Mi' } } },
  });
  expect(await cli.ok('logs first --attempt 2')).toBe('try 2 b\n');
  expect(await cli.ok('outputs first country')).toBe('no\n');

  const second = await cli('rerun @latest --name second --retries 0 -i country=se');
  expect(second).toMatchObject({ code: 1, stdout: '', stderr: expect.stringContaining('Failed after') });
  expect(second.stderr.match(/try 1 b/g)).toHaveLength(1);
  expect(await ns.get(TaskRuns, 'second')).toMatchObject({
    metadata: { labels: { team: 'x' } },
    spec: { inputs: { country: 'se' } },
  });
  expect(await cli.ok('get --phase failed --no-headers')).toMatch(/^second +echo +Failed +Error +1 .*\n$/);

  const refused = await cli('run echo -i id=x -i contry=no');
  expect(refused).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/id: must be an integer[^]*did you mean country\?/),
  });
  expect(await ns.list(TaskRuns)).toHaveLength(2);
});

test.concurrent("logs gives one run's lines from a shared worker, and a map's by item", async ({
  ns,
  defer,
  expect,
}) => {
  const gate = await startGate(defer);
  const script = `echo "before $INPUT_I"; ${gate.pass('all')} >/dev/null; echo "after $INPUT_I"`;
  await ns.apply(
    environment('e', { ...SMALL, reusable: { replicas: 1, concurrency: 4, idleTTL: '10m' } }),
    task('talk', { environment: 'e', inputs: { i: { type: 'integer' } }, script }),
    task('parent', {
      environment: 'e',
      calls: true,
      script: `echo calling; "$TASKYARD_CALL" talk '{"i": 9}' >/dev/null`,
    }),
    taskRun('a', { task: 'talk', inputs: { i: 1 } }),
    taskRun('ab', { task: 'talk', inputs: { i: 2 } }),
  );
  const cli = cliIn(ns);
  const following = startTaskyard(`logs -f a -n ${ns.name}`, defer);
  await Promise.all([following.printed(/before 1/), waitFor(() => gate.arrivals.length === 2)]);
  gate.open();
  expect(await following.exited).toBe(0);
  expect(following.output()).toBe('before 1\nafter 1\n');

  const map = await cli('run talk --name m --map i --items [5,6,7] -o json');
  expect(map.stderr).toMatch(/Succeeded in .*3\/3/);
  expect(JSON.parse(map.stdout)).toEqual({ results: [{}, {}, {}] });
  expect(await cli.ok('logs m --item 1')).toBe('before 6\nafter 6\n');

  const { stderr } = await cli('run parent --name p');
  expect(stderr).toMatch(/calling\n[^]*\[talk\] after 9\n/);
  expect(await cli.ok('describe p')).toMatch(/Attempts\n[^]*shared worker[^]*Children\n +└─ ✓ talk +p-/);
});

test.concurrent('logs -f tells apart quick retries in one worker', async ({ ns, defer, expect }) => {
  const gate = await startGate(defer);
  const script = `echo "try $TASKYARD_ATTEMPT"; ${gate.pass('all')} >/dev/null; test "$TASKYARD_ATTEMPT" = 6`;
  await ns.apply(
    environment('e', { ...SMALL, reusable: { replicas: 1, idleTTL: '10m' } }),
    task('t', { environment: 'e', script, retries: 5 }),
    taskRun('r', { task: 't' }),
  );
  const following = startTaskyard(`logs -f r -n ${ns.name}`, defer);
  const fourth = startTaskyard(`logs -f r --attempt 4 -n ${ns.name}`, defer);
  await following.printed(/try 1/);
  gate.open();
  expect([await following.exited, await fourth.exited]).toEqual([0, 0]);
  expect(following.output().match(/(?<=--- attempt )\d/g)).toEqual(['2', '3', '4', '5', '6']);
  expect(fourth.output()).toBe('try 4\n');
});

test.concurrent('describe says why a run waits; Ctrl-C leaves it going, and abort ends it', async ({
  ns,
  defer,
  expect,
}) => {
  await ns.apply(environment('e', SMALL), task('t', { environment: 'e', script: 'true', queue: 'absent' }));
  const cli = cliIn(ns);
  const watching = startTaskyard(`get -w -n ${ns.name}`, defer);
  const [left, stayed] = ['left', 'stayed'].map((name) =>
    startTaskyard(`run t --name ${name} -n ${ns.name}`, defer),
  );
  await Promise.all([
    left!.printed(/QueueNotFound/),
    stayed!.printed(/QueueNotFound/),
    watching.printed(/left/),
  ]);
  left!.interrupt();
  expect(await left!.exited).toBe(130);
  expect(left!.output()).toContain(`taskyard abort left -n ${ns.name}`);
  expect(await cli.ok('describe left')).toMatch(
    /Queued \(QueueNotFound\)\nWhy: .*absent.*\nWhat to do: +Apply the TaskQueue/,
  );

  expect(await cli('abort left absent stayed --wait')).toMatchObject({
    code: 2,
    stdout: 'left ended as Aborted\nstayed ended as Aborted\n',
    stderr: expect.stringContaining('There is no TaskRun absent'),
  });
  expect(await stayed!.exited).toBe(4);
  await watching.printed(/left +t +Aborted/);
});

test.concurrent('logs reads the pods of a map and of a gang, and says when a pod is gone', async ({
  ns,
  expect,
}) => {
  await ns.apply(
    environment('e', SMALL),
    environment('gang', { ...SMALL, plugin: { pytorch: { nodes: 2 } } }),
    task('item', { environment: 'e', inputs: { i: { type: 'string' } }, script: 'echo "item $INPUT_I"' }),
    task('member', { environment: 'gang', script: 'echo here' }),
    taskRun('m', { task: 'item', map: { input: 'i', items: ['a', 'b'] } }),
    taskRun('g', { task: 'member' }),
  );
  const cli = cliIn(ns);
  const lines = async (line: string) => (await cli.ok(line)).trimEnd().split('\n').sort();
  const [items, members] = await Promise.all([lines('logs -f m'), lines('logs -f g')]);
  expect(items).toEqual(['[0] item a', '[1] item b']);
  expect(new Set(members).size).toBe(2);
  expect(members).toEqual(Array(2).fill(expect.stringMatching(/^\[g-.*\] here$/)));

  const [child] = await ns.list(TaskRuns, `${Label.parent}=m`);
  const pod = child!.status!.attempts![0]!.pod!;
  await ns.delete(Pods, pod);
  await ns.gone(Pods, pod);
  expect(await cli('logs', child!.metadata.name)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('has been deleted'),
  });
});
