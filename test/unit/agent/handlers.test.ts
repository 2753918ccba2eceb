import { writeFileSync } from 'node:fs';
import { afterAll, describe, test } from 'vitest';
import type { Reply, Request } from '../../../src/agent/protocol.ts';
import { parseJson, type JsonObject } from '../../../src/lib/json.ts';
import { failureOf, node, outputsOf, python, TestRunner } from './support.ts';

const EXACT =
  '{"big":9223372036854775807,"small":-0.1,"text":"é😀\\n\\u0000$(x)","list":[null,true,{"a":-9007199254740993}]}';

function answer(_id: string, request: Request): Promise<Reply> {
  if (request.kind !== 'call') return Promise.resolve({ value: null });
  if (request.task === 'bad')
    return Promise.resolve({
      error: { reason: 'Exception', message: 'no', run: 'child', errorType: 'KeyError' },
    });
  return Promise.resolve({ value: { inputs: request.inputs, map: request.map ?? null } });
}

const runner = new TestRunner({ concurrency: 32, request: answer });
afterAll(() => runner[Symbol.asyncDispose]());

describe.concurrent.each([
  {
    runtime: 'python',
    make: python,
    echo: 'def main(**inputs): return inputs',
    counter: 'n = 0\ndef main():\n  global n\n  n += 1\n  return n',
    throws: 'def main():\n  print("before")\n  raise ValueError("bad value")',
    errorType: 'ValueError',
    final: 'from taskyard import NonRecoverableError\ndef main(): raise NonRecoverableError("stop")',
    notJson: 'def main(): return {"x": float("nan")}',
    large: 'def main(): return {"x": "é" * 1000}',
    prints:
      'import os\nasync def main(ctx):\n  print(\'{"type":"return"}\')\n  print("a", end="")\n  print("b")\n  return ctx.run',
    calls: `
async def main(ctx):
  try: await ctx.call("bad")
  except ctx.TaskError as error: caught = [error.reason, error.error_type, error.run]
  return {"caught": caught, "call": await ctx.call("ok", {"a": 1}), "map": await ctx.map("ok", "x", range(2), parallelism=3)}`,
  },
  {
    runtime: 'node',
    make: node,
    echo: 'exports.main = (inputs) => inputs',
    counter: 'let n = 0; export const main = () => ++n',
    throws: 'export function main() { console.log("before"); throw new RangeError("bad value") }',
    errorType: 'RangeError',
    final: 'export function main(_, ctx) { throw new ctx.NonRecoverableError("stop") }',
    notJson: 'export const main = () => ({x: NaN})',
    large: 'export const main = () => ({x: "é".repeat(1000)})',
    prints:
      'export async function main(_, ctx) { console.log(\'{"type":"return"}\'); process.stdout.write("a"); console.log("b"); return ctx.run }',
    calls: `
export async function main(_: object, { call, map }: any): Promise<object> {
  const caught = await call("bad").catch((error) => [error.reason, error.errorType, error.run]);
  return { caught, call: await call("ok", {a: 1}), map: await map("ok", "x", [0, 1], {parallelism: 3}) };
}`,
  },
])('a $runtime handler', ({ make, runtime, ...code }) => {
  test('gets and returns values exactly', async ({ expect }) => {
    const result = await runner.run(make(code.echo), { inputs: parseJson(EXACT) as JsonObject });
    expect(JSON.stringify(outputsOf(result))).toBe(EXACT);
  });

  test('keeps its globals between runs, and a plain value is its only output', async ({ expect }) => {
    expect(outputsOf(await runner.run(make(code.counter)))).toEqual({ result: 1 });
    expect(outputsOf(await runner.run(make(code.counter), { outputs: ['n'] }))).toEqual({ n: 2 });
    expect(failureOf(await runner.run(make(code.counter), { outputs: ['a', 'b'] })).reason).toBe(
      'InvalidOutputs',
    );
  });

  test('fails with the type, text and frames of its exception, and its log', async ({ expect }) => {
    const failure = failureOf(await runner.run(make(code.throws)));
    expect(failure).toMatchObject({ reason: 'Exception', errorType: code.errorType, log: 'before' });
    expect(failure.message).toMatch(new RegExp(`^${code.errorType}: bad value\n[^]*handler_`));
    expect(failure.message).not.toMatch(/taskyard_host|node-host/);
  });

  test('can declare its failure final', async ({ expect }) => {
    expect(failureOf(await runner.run(make(code.final))).reason).toBe('NonRecoverable');
  });

  test('that lacks the function or does not parse says so', async ({ expect }) => {
    expect(failureOf(await runner.run(make('x = 1'))).message).toContain('no function "main"');
    expect(failureOf(await runner.run(make('def ('))).errorType).toBe('SyntaxError');
  });

  test('cannot return what JSON would alter, or too much', async ({ expect }) => {
    expect(failureOf(await runner.run(make(code.notJson))).reason).toBe('InvalidOutputs');
    expect(failureOf(await runner.run(make(code.large))).message).toMatch(/2008 bytes .* allows 1024/);
    expect(outputsOf(await runner.run(make(code.large), { maxOutputBytes: 2008 }))['x']).toHaveLength(1000);
  });

  test('prints whole lines under its name without disturbing the protocol', async ({ expect }) => {
    expect(outputsOf(await runner.run(make(code.prints), { run: runtime }, { index: 7 }))).toEqual({
      result: runtime,
    });
    expect(runner.log).toContain(`[${runtime}/7] {"type":"return"}\n`);
    expect(runner.log).toContain(`[${runtime}/7] ab\n`);
  });

  test('calls, maps and catches typed errors', async ({ expect }) => {
    expect(outputsOf(await runner.run(make(code.calls)))).toEqual({
      caught: ['Exception', 'KeyError', 'child'],
      call: { inputs: { a: 1 }, map: null },
      map: { inputs: {}, map: { input: 'x', items: [0, 1], parallelism: 3 } },
    });
  });
});

test.concurrent('an error in a Node callback fails only the attempt that set it', async ({ expect }) => {
  const source =
    'export const main = () => new Promise(() => setImmediate(() => { throw new TypeError("late") }))';
  expect(failureOf(await runner.run(node(source)))).toMatchObject({
    reason: 'Exception',
    errorType: 'TypeError',
  });
});

test.concurrent('a Python handler in an image without Python says what is missing', async ({ expect }) => {
  await using bare = new TestRunner({ env: { PATH: '/no/such' } });
  bare.preload('python');
  expect(failureOf(await bare.run(python('')))).toMatchObject({
    reason: 'StartError',
    message: expect.stringContaining('"python3"'),
  });
});

test.concurrent('a host in another language needs only the line protocol', async ({ expect }) => {
  const host = `${runner.directory}/host.sh`;
  const reply = '{"type":"return","id":"a","value":"from sh"}';
  writeFileSync(host, `#!/bin/sh\nread define <&3; read run <&3; echo '${reply}' >&3; cat <&3`, {
    mode: 0o755,
  });
  await using custom = new TestRunner({ env: { PATH: process.env['PATH'], TASKYARD_HANDLER_HOST: host } });
  expect(outputsOf(await custom.run(python(''), {}, { id: 'a' }))).toEqual({ result: 'from sh' });
});

test.concurrent('a report from an async Python handler is sent even if it is not awaited', async ({
  expect,
}) => {
  const report = Promise.withResolvers<Request>();
  await using own = new TestRunner({
    request: (_id, request) => Promise.resolve({ value: report.resolve(request) }),
  });
  void own.run(python('import time\nasync def main(ctx):\n  ctx.report("live")\n  time.sleep(600)'), {
    report: true,
  });
  expect(await report.promise).toEqual({ kind: 'putReport', html: 'live' });
});

test.concurrent('inline Python can be kept out of sys.modules, so that it is pickled by value', async ({
  expect,
}) => {
  await using own = new TestRunner({ env: { PATH: process.env['PATH'], TASKYARD_PICKLE_BY_VALUE: '1' } });
  const result = await own.run(python('import sys\ndef main(): return __name__ in sys.modules'));
  expect(outputsOf(result)).toEqual({ result: false });
});

test.concurrent('plain Python handlers run side by side', async ({ expect }) => {
  const meet = python(
    'import threading\nbarrier = threading.Barrier(3)\ndef main(): return barrier.wait(20)',
  );
  const results = await Promise.all([runner.run(meet), runner.run(meet), runner.run(meet)]);
  expect(new Set(results.map((result) => outputsOf(result)['result']))).toEqual(new Set([0, 1, 2]));
});
