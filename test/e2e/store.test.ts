import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { TaskRuns, type TaskRun } from '../../src/api/run.ts';
import { DirectoryStore } from '../../src/store/directory.ts';
import { splitInputs } from '../../src/store/inputs.ts';
import { outputsKey, runFolder } from '../../src/store/layout.ts';
import { runPath, TOKEN_HEADER } from '../../src/store/protocol.ts';
import {
  api,
  BUSYBOX,
  environment,
  projectRoot,
  reservePort,
  run,
  task,
  taskRun,
  test,
  type TestOperator,
  waitFor,
} from './support/index.ts';
import { S3_BUCKET, S3_CREDENTIALS, s3Store, startS3 } from './support/s3.ts';

const LARGE = 'x'.repeat(20_000);
const WRITES_LARGE = {
  environment: 'e',
  outputs: { text: { type: 'string' } },
  script: `echo '{"text": "${LARGE}"}' > "$TASKYARD_OUTPUTS"`,
};
const isUnavailable = ({ status }: TaskRun) => status?.reason === 'StoreUnavailable';

/** A run that has data in the store, and needs no pod for that. */
async function withUpload({ ns, url }: TestOperator, name: string): Promise<TaskRun> {
  const split = splitInputs({
    metadata: { namespace: ns.name, name },
    spec: { task: 'absent', inputs: { text: LARGE } },
  });
  await api().create(TaskRuns, split.run);
  const created = await ns.waitFor(TaskRuns, name, ({ status }) => status?.stored);
  const headers = { [TOKEN_HEADER]: created.status!.stored!.token };
  await fetch(url + runPath(ns.name, name, 'inputs'), { method: 'PUT', headers, body: split.upload!.text });
  return created;
}

test.concurrent('an unusable store holds up only the run that needs it, visibly, and loses nothing', async ({
  startOperator,
  tempDir,
  expect,
}) => {
  const directory = join(tempDir, 'store');
  writeFileSync(directory, 'a file where the directory should be');
  const operator = await startOperator({ flags: { store: directory } });
  const { ns } = operator;
  await ns.apply(
    environment('e', { image: BUSYBOX }),
    task('large', WRITES_LARGE),
    task('small', { ...WRITES_LARGE, script: `echo '{"text": "x"}' > "$TASKYARD_OUTPUTS"` }),
    taskRun('large', { task: 'large' }),
    taskRun('small', { task: 'small' }),
  );
  expect((await ns.succeeded('small')).status.outputs).toEqual({ text: 'x' });
  const waiting = await ns.waitFor(TaskRuns, 'large', isUnavailable);
  expect(waiting.status?.message).toContain('cannot be written: ENOTDIR');

  await operator.kill();
  rmSync(directory);
  mkdirSync(directory);
  await operator.start();
  const { metadata, status } = await ns.succeeded('large');
  expect(status.attempts).toHaveLength(1);
  expect(status.outputs).toBeUndefined();
  expect(JSON.parse(String(await new DirectoryStore(directory).get(outputsKey(metadata))))).toEqual({
    text: LARGE,
  });
  expect(readdirSync(join(directory, 'runs', ns.name))).toEqual([metadata.uid]);
});

test.concurrent(
  'a full disk keeps the old value, and takes the new one when there is room',
  { tags: 'native' },
  async ({ tempDir, expect }) => {
    const program = `
    import { DirectoryStore } from '${projectRoot}/src/store/directory.ts';
    const store = new DirectoryStore(process.argv[1]);
    await store.put('a/ballast', Buffer.alloc(600_000));
    await store.put('a/key', 'old');
    const { reason, message } = await store.put('a/key', Buffer.alloc(600_000)).catch((error) => error);
    const kept = String(await store.get('a/key'));
    await store.delete('a/ballast');
    await store.put('a/key', Buffer.alloc(900_000));
    console.log(JSON.stringify({ reason, message, kept, bytes: (await store.get('a/key')).length }));`;
    const onSmallDisk = 'mount -t tmpfs -o size=1m tmpfs "$1" && exec "$2" --input-type=module -e "$3" "$1"';
    const printed = await run([
      'unshare',
      '--mount',
      'sh',
      '-c',
      onSmallDisk,
      'sh',
      tempDir,
      process.execPath,
      program,
    ]);
    expect(JSON.parse(printed)).toEqual({
      reason: 'StoreUnavailable',
      message: "The operator's store cannot be written: ENOSPC: no space left on device",
      kept: 'old',
      bytes: 900_000,
    });
  },
);

test.concurrent("a deleted run's data goes, also if the operator was down, and nobody else's", async ({
  startOperator,
  expect,
}) => {
  const operator = await startOperator();
  const [seen, unseen, replaced, kept] = await Promise.all(
    ['seen', 'unseen', 'replaced', 'kept'].map((name) => withUpload(operator, name)),
  );
  const foreign = { namespace: 'served-by-another', uid: 'no-such-run' };
  await new DirectoryStore(operator.store).put(outputsKey(foreign), '{}');
  const hasData = (owner: typeof foreign) => existsSync(join(operator.store, runFolder(owner)));
  expect([seen, unseen, replaced, kept].map((each) => hasData(each!.metadata))).toEqual([
    true,
    true,
    true,
    true,
  ]);

  await operator.ns.delete(TaskRuns, 'seen');
  await waitFor(() => !hasData(seen!.metadata));

  await operator.kill();
  await operator.ns.delete(TaskRuns, 'unseen');
  await operator.ns.delete(TaskRuns, 'replaced');
  await operator.ns.apply(taskRun('replaced', { task: 'absent' }));
  await operator.start({ 'store-sweep-interval': '1s' });
  await waitFor(() => !hasData(unseen!.metadata) && !hasData(replaced!.metadata));

  // A write that lands after the deletion is left to a later sweep.
  await new DirectoryStore(operator.store).put(outputsKey(seen!.metadata), '{}');
  await waitFor(() => !hasData(seen!.metadata));
  expect([hasData(kept!.metadata), hasData(foreign)]).toEqual([true, true]);
});

test.concurrent('with S3, a run waits for the server, and its outputs are stored, cached and collected', async ({
  startOperator,
  defer,
  expect,
}) => {
  const port = await reservePort();
  defer(() => port.close());
  const { ns } = await startOperator({
    flags: { store: `s3://${S3_BUCKET}/prod`, 'store-s3-endpoint': `http://${port.local}` },
    env: {
      AWS_ACCESS_KEY_ID: S3_CREDENTIALS.accessKeyId,
      AWS_SECRET_ACCESS_KEY: S3_CREDENTIALS.secretAccessKey,
    },
  });
  await ns.apply(
    environment('e', { image: BUSYBOX }),
    task('t', { ...WRITES_LARGE, cache: {} }),
    taskRun('first', { task: 't' }),
  );
  expect((await ns.waitFor(TaskRuns, 'first', isUnavailable)).status?.message).toContain('ECONNREFUSED');
  const server = await startS3(port);
  defer(() => server.kill());

  const first = await ns.succeeded('first');
  const store = s3Store(port, 'prod/');
  expect(await store.get(outputsKey(first.metadata))).toHaveLength(first.status.stored!.outputsBytes!);
  await ns.delete(TaskRuns, 'first');
  await waitFor(async () => !(await store.get(outputsKey(first.metadata))));

  await ns.apply(taskRun('second', { task: 't' }));
  const second = await ns.succeeded('second');
  expect(second.status.cacheStatus).toBe('Hit');
  expect(JSON.parse(String(await store.get(outputsKey(second.metadata))))).toEqual({ text: LARGE });
});
