// These need the built program and python3, and no cluster.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { environment, task, test, tryRun, waitFor } from '../support/index.ts';
import { BIN, python, startTaskyard, taskyard, writeManifests } from './support.ts';

const MANIFESTS = [
  environment('e', {
    resources: { gpu: 'T4:1' },
    envVars: { A: 'env' },
    secrets: [{ name: 's', key: 'not-set' }],
    dependsOn: ['warm'],
  }),
  environment('warm', { reusable: { replicas: 1 } }),
  {
    apiVersion: 'v1',
    kind: 'ConfigMap',
    metadata: { name: 'code' },
    data: { 'a.js': 'let calls = 0; export const main = () => ++calls;' },
  },
  task('counter', {
    environment: 'warm',
    inputs: { i: { type: 'integer' } },
    handler: { runtime: 'node', configMap: { name: 'code' } },
  }),
  task('nested', {
    environment: 'warm',
    handler: {
      runtime: 'node',
      source: "export const main = async (_, ctx) => ({ all: await ctx.map('counter', 'i', [1, 2, 3]) });",
    },
  }),
  task('flow', {
    environment: 'e',
    retries: 1,
    report: true,
    handler: python(
      'import os',
      'def main(ctx):',
      '    first = ctx.call("counter", {"i": 0})["result"]',
      '    if ctx.attempt == 1: raise RuntimeError("once")',
      '    try: ctx.call("absent")',
      '    except ctx.TaskError as error: reason = error.reason',
      '    ctx.report("<b>hi</b>")',
      '    counts = sorted(one["result"] for one in ctx.call("nested")["all"])',
      '    return {"first": first, "counts": counts, "a": os.environ["A"], "reason": reason}',
    ),
  }),
  task('cached', {
    environment: 'e',
    cache: {},
    inputs: { id: { type: 'integer' } },
    outputs: { id: { type: 'integer' } },
    script: 'echo executed; cp "$TASKYARD_INPUTS" "$TASKYARD_OUTPUTS"',
  }),
  task('picky', { environment: 'e', inputs: { i: { type: 'integer' } }, script: 'test "$INPUT_I" != 3' }),
  task('hang', { environment: 'e', script: 'sleep 600 & echo "pid $!"; wait' }),
  task('entrypoint', { environment: 'e' }),
  task('lost', { environment: 'e', handler: { runtime: 'node', configMap: { name: 'absent' } } }),
  task('broken', { environment: 'e', retires: 1 }),
];

function local(directory: string) {
  const file = writeManifests(directory, ...MANIFESTS);
  const env = { TASKYARD_CACHE_DIR: directory, KUBECONFIG: join(directory, 'absent') };
  return {
    env,
    command: `run --local -f ${file}`,
    run: (line: string) => taskyard(`run --local -f ${file} ${line}`, { env }),
  };
}

function isAlive(pid: number): boolean {
  try {
    return !/^\d+ \(.*\) Z/.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

test.concurrent('a local run retries, calls, maps in a pool of one slot, and says what it leaves out', async ({
  tempDir,
  expect,
}) => {
  const report = join(tempDir, 'report.html');
  const { code, stdout, stderr } = await local(tempDir).run(`flow -e A=run -o json --report ${report}`);
  expect(code, stderr).toBe(0);
  // The retried parent took over its first child, and the warm handler kept its count.
  expect(JSON.parse(stdout)).toEqual({ first: 1, counts: [2, 3, 4], a: 'run', reason: 'TaskNotFound' });
  expect(stderr).toContain('Attempt 1 ended with Exception');
  expect(stderr).toContain('Left out for the environment e: image (python:3.12-slim), resources, secrets.');
  expect(stderr).toContain('Not set: NOT_SET');
  expect(readFileSync(report, 'utf8')).toBe('<b>hi</b>');
});

test.concurrent('the local cache outlives the command, and can be listed and cleared', async ({
  tempDir,
  expect,
}) => {
  const { run, env } = local(tempDir);
  const again = () => run('cached -i id=9007199254740993');
  expect(await again()).toMatchObject({
    stdout: 'id: 9007199254740993\n',
    stderr: expect.stringContaining('executed'),
  });
  expect(await again()).toMatchObject({
    stdout: 'id: 9007199254740993\n',
    stderr: expect.stringContaining('from the cache'),
  });
  expect((await taskyard('cache list --local', { env })).stdout).toMatch(/^cached +\w{16} /m);
  expect((await taskyard('cache clear cached --local', { env })).stdout).toContain('Deleted 1 entry');
});

test.concurrent('a local map has more items than processes, and keeps their order', async ({
  tempDir,
  expect,
}) => {
  const { code, stdout } = await local(tempDir).run(
    'picky --map i --count 20 --min-success-ratio 0.9 -o json -q',
  );
  expect(code).toBe(0);
  expect(JSON.parse(stdout).results).toEqual(
    Array.from({ length: 20 }, (_, index) => (index === 3 ? null : {})),
  );
});

test.concurrent('a timeout and Ctrl-C leave no process and no file behind', async ({
  tempDir,
  defer,
  expect,
}) => {
  const { run, command, env } = local(tempDir);
  const timedOut = await run('hang --timeout 300ms --retries 1');
  expect(timedOut).toMatchObject({ code: 3, stderr: expect.stringContaining('(Timeout, 2 attempts)') });

  const hanging = startTaskyard(`${command} hang`, defer, { ...env, TMPDIR: tempDir });
  await hanging.printed(/pid \d+/);
  hanging.interrupt();
  expect(await hanging.exited).toBe(130);
  expect(hanging.output()).toContain('Aborted');
  const pids = Array.from((timedOut.stderr + hanging.output()).matchAll(/pid (\d+)/g), ([, pid]) =>
    Number(pid),
  );
  await waitFor(
    () => pids.filter(isAlive),
    (alive) => alive.length === 0,
  );
  expect(readdirSync(tempDir).filter((name) => name.startsWith('taskyard-'))).toEqual([]);
});

test.concurrent('what cannot run locally ends at once, with the cause', async ({ tempDir, expect }) => {
  const { run } = local(tempDir);
  expect(await run('entrypoint')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('command: is needed with --local'),
  });
  expect(await run('lost')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('no valid ConfigMap absent'),
  });
  expect(await run('broken')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('did you mean retries?'),
  });
});

test.concurrent('help, validate, explain and local runs never load the Kubernetes client', async ({
  tempDir,
  expect,
}) => {
  const hook = join(tempDir, 'hook.mjs');
  writeFileSync(
    hook,
    `import { registerHooks } from 'node:module';
     registerHooks({ load(url, context, next) {
       const loaded = next(url, context);
       if (String(loaded.source).includes('node_modules/@kubernetes/client-node/')) console.error('LOADED');
       return loaded;
     } });`,
  );
  const { command, env } = local(tempDir);
  const loads = async (line: string) =>
    (
      await taskyard(line, { env: { ...env, NODE_OPTIONS: `--import=${pathToFileURL(hook).href}` } })
    ).stderr.includes('LOADED');
  const file = command.split(' ').at(-1);
  const offline = ['--help', `validate ${file}`, `explain -f ${file} hang --pod`, `${command} picky -i i=1`];
  expect(await Promise.all([...offline, 'get'].map(loads))).toEqual([false, false, false, false, true]);
});

test.concurrent('a Node that is too old is told so in one line', async ({ expect }) => {
  const pretend =
    'Object.defineProperty(process.versions, "node", { value: "20.1.0" }); require(process.argv[1])';
  expect(await tryRun([process.execPath, '-e', pretend, BIN])).toEqual({
    code: 2,
    stdout: '',
    stderr: 'taskyard needs Node 24 or later, but this is Node 20.1.0.\n',
  });
});
