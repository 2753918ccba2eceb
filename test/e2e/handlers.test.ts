import { readFile } from 'node:fs/promises';
import { TaskRuns } from '../../src/api/run.ts';
import { BUSYBOX, environment, loadImage, PYTHON, task, taskRun, test } from './support/index.ts';

const python = (source: string, spec: object = {}) => ({
  environment: 'e',
  handler: { runtime: 'python', source },
  ...spec,
});

test.concurrent('the Python and TypeScript examples give their outputs', async ({ ns, expect }) => {
  await ns.apply(await readFile('examples/handlers.yaml', 'utf8'));
  expect((await ns.succeeded('word-lengths-1')).status).toMatchObject({
    outputs: { words: 4, longest: 'quickest' },
    stored: { report: true },
  });
  expect((await ns.succeeded('mean-1')).status.outputs).toEqual({ mean: 3 });
});

test.concurrent('an exception is retried and becomes the message, and a non-recoverable one is not retried', async ({
  ns,
  expect,
}) => {
  const source = `
def main(ctx):
    print("attempt", ctx.attempt)
    if ctx.attempt == 1:
        raise KeyError("first")
    raise ctx.NonRecoverableError("give up")`;
  await ns.apply(
    environment('e', { image: PYTHON }),
    task('t', python(source, { retries: 5 })),
    taskRun('r', { task: 't' }),
  );
  const { status } = await ns.finished('r');
  expect(status).toMatchObject({
    phase: 'Failed',
    reason: 'NonRecoverable',
    errorType: 'NonRecoverableError',
    attempts: [
      { reason: 'Exception', failure: 'user', message: expect.stringContaining("KeyError: 'first'") },
      {},
    ],
  });
  expect(status.message).toMatch(/NonRecoverableError: give up\nTraceback[^]*line 6, in main[^]*attempt 2/);
});

test.concurrent('a Node handler from a ConfigMap runs in an image without Node, and keeps 64-bit integers', async ({
  ns,
  expect,
}) => {
  await ns.apply(
    {
      apiVersion: 'v1',
      kind: 'ConfigMap',
      metadata: { name: 'code' },
      data: { 'next.ts': 'export const next = async ({ n }: { n: bigint }) => n + 1n' },
    },
    environment('e', { image: BUSYBOX }),
    task('t', {
      environment: 'e',
      inputs: { n: { type: 'integer' } },
      handler: { runtime: 'node', function: 'next', configMap: { name: 'code' } },
    }),
  );
  await ns.kubectlApply(
    '{"apiVersion": "taskyard.dev/v1", "kind": "TaskRun", "metadata": {"name": "r"}, "spec": {"task": "t", "inputs": {"n": 9223372036854775806}}}',
  );
  expect(JSON.stringify((await ns.succeeded('r')).status.outputs)).toBe('{"result":9223372036854775807}');
});

test.concurrent('handlers load from modules in the image', { tags: 'native' }, async ({ ns, expect }) => {
  const files = {
    'app/jobs/__init__.py': '',
    'app/jobs/greet.py': 'import asyncio\nasync def main():\n    await asyncio.sleep(0)\n    return __name__',
    'app/greet.mjs': 'import word from "word"; export const main = () => word',
    'app/node_modules/word/index.js': 'module.exports = "packaged"',
  };
  const image = await loadImage({
    name: 'handler-modules',
    from: PYTHON,
    files,
    config: { WorkingDir: '/app' },
  });
  await ns.apply(
    environment('e', { image }),
    task('py', { environment: 'e', handler: { runtime: 'python', module: 'jobs.greet' } }),
    task('js', { environment: 'e', handler: { runtime: 'node', module: 'greet.mjs' } }),
    taskRun('py', { task: 'py' }),
    taskRun('js', { task: 'js' }),
  );
  expect((await ns.succeeded('py')).status.outputs).toEqual({ result: 'jobs.greet' });
  expect((await ns.succeeded('js')).status.outputs).toEqual({ result: 'packaged' });
});

test.concurrent('outputs of the wrong type or size end the run without a retry', async ({ ns, expect }) => {
  await ns.apply(
    environment('e', { image: PYTHON }),
    task('t', python('def main(): return "x" * 2000', { outputs: { n: { type: 'integer' } }, retries: 2 })),
    taskRun('type', { task: 't' }),
    taskRun('size', { task: 't', overrides: { maxInlineIOBytes: '1Ki' } }),
  );
  expect((await ns.finished('type')).status).toMatchObject({
    reason: 'InvalidOutputs',
    message: expect.stringContaining('must be an integer'),
    attempts: [{}],
  });
  expect((await ns.finished('size')).status).toMatchObject({
    reason: 'OutputsTooLarge',
    message: expect.stringMatching(/200\d bytes.*1024/),
    attempts: [{}],
  });
});

test.concurrent('10 MiB passes each way, and a byte more does not', async ({ ns, expect }) => {
  const parent = `
def main(ctx):
    text = "é" * ((10 * 2**20 - len('{"text":""}')) // 2) + "x"
    same = ctx.call("echo", {"text": text}) == {"text": text}
    try:
        ctx.call("echo", {"text": text + "x"})
    except ctx.TaskError as error:
        return {"same": same, "reason": error.reason}`;
  const text = { text: { type: 'string' } };
  await ns.apply(
    environment('e', { image: PYTHON }),
    task('echo', python('def main(text): return text', { inputs: text, outputs: text })),
    task('parent', python(parent)),
    taskRun('r', { task: 'parent' }),
  );
  expect((await ns.succeeded('r')).status.outputs).toEqual({ same: true, reason: 'InputsTooLarge' });
  expect((await ns.list(TaskRuns)).map(({ status }) => status?.stored?.outputsBytes)).toContain(10 * 2 ** 20);
});
