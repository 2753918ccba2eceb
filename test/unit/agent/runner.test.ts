import { describe, test } from 'vitest';
import type { Reply, Request } from '../../../src/agent/protocol.ts';
import { serveArtifact } from '../../../src/gateway/artifacts.ts';
import { DirectoryStore } from '../../../src/store/directory.ts';
import { reportKey } from '../../../src/store/layout.ts';
import { failureOf, outputsOf, python, script, TestRunner, until } from './support.ts';

const RUN = { namespace: 'team', name: 'run', uid: 'uid' };
const FOREVER = 'echo "up $TASKYARD_RUN"; while :; do sleep 0.05; done';

/** `wait` blocks in a way that nothing but the end of the process interrupts, until `open` runs. */
const GATE = python(`
import signal, threading, os, time
gate = threading.Event()
def main(do, ctx):
  if do == "wait": signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
  print("up", do)
  if do == "wait": gate.wait()
  if do == "hang": time.sleep(600)
  if do == "spin":
    while True: time.sleep(0.005)
  if do == "open": gate.set()
  if do == "crash": os._exit(9)
  if do == "call": ctx.call("child")
  return os.getpid()`);

describe.concurrent('commands and scripts', () => {
  test('get their inputs as arguments, variables and a file, and write outputs', async ({ expect }) => {
    await using runner = new TestRunner();
    const body =
      'printf \'{"arg":"%s","env":"%s","n":%s,"file":%s}\' "$1" "$INPUT_WHO" "$TASKYARD_ATTEMPT" "$(cat "$TASKYARD_INPUTS")" > "$TASKYARD_OUTPUTS"';
    const inputs = { who: '$(id); x' };
    const result = await runner.run(
      { kind: 'command', argv: ['sh', '-c', body, '-', '<{{inputs.who}}>'] },
      { inputs },
      { number: 3 },
    );
    expect(outputsOf(result)).toEqual({ arg: '<$(id); x>', env: '$(id); x', n: 3, file: inputs });
  });

  test.for([
    ['echo oops >&2; exit 7', { reason: 'Error', exitCode: 7, log: 'oops' }],
    ['kill -SEGV $$', { reason: 'Error', exitCode: 139 }],
    [
      '#!/no/such',
      { reason: 'StartError', exitCode: 127, message: 'Cannot start "/no/such": no such program.' },
    ],
    ['echo "{" > $TASKYARD_OUTPUTS', { reason: 'InvalidOutputs' }],
    ['echo 3 > $TASKYARD_OUTPUTS', { reason: 'InvalidOutputs' }],
    ['head -c 99999 /dev/zero > $TASKYARD_OUTPUTS', { reason: 'OutputsTooLarge' }],
  ] as const)('%s fails', async ([source, failure], { expect }) => {
    await using runner = new TestRunner();
    expect(failureOf(await runner.run(script(source)))).toMatchObject(failure);
  });

  test('are told when an input that they name cannot be a variable', async ({ expect }) => {
    await using runner = new TestRunner();
    const inputs = { big: 'x'.repeat(200_000) };
    outputsOf(await runner.run(script('true'), { inputs }));
    expect(failureOf(await runner.run(script('echo $INPUT_BIG'), { inputs })).reason).toBe('InputsTooLarge');
  });

  test('call tasks through $TASKYARD_CALL', async ({ expect }) => {
    await using runner = new TestRunner({ request: (_id, request) => Promise.resolve({ value: request }) });
    const result = await runner.run(
      script(`echo '{"a":1}' | $TASKYARD_CALL t - --overrides '{"retries":2}' > $TASKYARD_OUTPUTS`),
    );
    expect(outputsOf(result)).toMatchObject({ task: 't', inputs: { a: 1 }, overrides: { retries: 2 } });
  });
});

describe.concurrent('slots', () => {
  test('attempts beyond the concurrency queue in order, and can be recalled', async ({ expect }) => {
    await using runner = new TestRunner({ concurrency: 1 });
    const results = ['a', 'b', 'c', 'd'].map((id) => runner.run(script('echo x'), { run: id }, { id }));
    runner.recall(['a', 'c']);
    expect(failureOf((await Promise.all(results))[2]!).reason).toBe('NotStarted');
    expect(runner.log).toBe('[a] x\n[b] x\n[d] x\n');
  });

  test('an id never starts twice, and its result is held until it is acknowledged', async ({ expect }) => {
    await using runner = new TestRunner();
    const run = () => runner.run(script('echo x'), {}, { id: 'a' });
    await Promise.all([run(), run()]);
    expect(runner.held.get('a')?.state).toBe('finished');
    runner.ack(['a']);
    expect(runner.held.size).toBe(0);
    expect(failureOf(await run()).reason).toBe('AgentError');
    expect(runner.log).toBe('[run] x\n');
  });

  test('a waiting parent lends its slot, and takes it back before it goes on', async ({ expect }) => {
    const reply = Promise.withResolvers<Reply>();
    await using runner = new TestRunner({ concurrency: 1, request: () => reply.promise });
    const parent = runner.run(GATE, { inputs: { do: 'call' } }, { id: 'parent' });
    const other = runner.run(script(FOREVER), {}, { id: 'other' });
    await runner.printed('up run');
    reply.resolve({ value: {} });
    await new Promise(setImmediate);
    expect(runner.held.get('parent')?.state).toBe('waiting');
    runner.cancel(['other']);
    expect((await parent).finishedAt).toBeGreaterThanOrEqual((await other).finishedAt);
    outputsOf(await parent);
  });

  test('a retried parent makes the same keys, in any order, and distinct ones for repeats', async ({
    expect,
  }) => {
    const keys: Record<string, string[]> = { a: [], b: [] };
    const request = (id: string, call: Request): Promise<Reply> =>
      Promise.resolve({ value: call.kind === 'call' && keys[id]!.push(call.key) });
    await using runner = new TestRunner({ request });
    const parent = python('def main(xs, ctx):\n  for x in xs: ctx.call("t", x)');
    await runner.run(parent, { inputs: { xs: [{ p: 1, q: 2 }, {}, {}] } }, { id: 'a' });
    await runner.run(parent, { inputs: { xs: [{}, { q: 2, p: 1 }, {}] } }, { id: 'b' });
    expect(new Set(keys['a']).size).toBe(3);
    expect(new Set(keys['b'])).toEqual(new Set(keys['a']));
  });
});

describe.concurrent('stopping', () => {
  test('cancelling handlers spares their process and their neighbours', async ({ expect }) => {
    await using runner = new TestRunner();
    const start = async (action: string) => {
      const result = runner.run(GATE, { inputs: { do: action } }, { id: action });
      await runner.printed(`up ${action}`);
      return { result };
    };
    const [onMain, onThread, neighbour] = [await start('hang'), await start('spin'), await start('wait')];
    const onLoop = runner.run(
      python('import asyncio\nasync def main():\n  print("up async")\n  await asyncio.sleep(600)'),
      {},
      { id: 'async' },
    );
    await runner.printed('up async');
    runner.cancel(['hang', 'spin', 'async'], 20_000);
    for (const result of [onMain.result, onThread.result, onLoop])
      expect(failureOf(await result).reason).toBe('Cancelled');
    const opener = await runner.run(GATE, { inputs: { do: 'open' } });
    expect(outputsOf(await neighbour.result)).toEqual(outputsOf(opener));
    expect(runner.draining).toBeUndefined();
  });

  test('a handler that will not stop drains the worker, and ends once its neighbours have', async ({
    expect,
  }) => {
    await using runner = new TestRunner({ concurrency: 2 });
    const stuck = runner.run(GATE, { inputs: { do: 'wait' } }, { id: 'stuck' });
    await runner.printed('up wait');
    const neighbour = runner.run(GATE, { inputs: { do: 'spin' } }, { id: 'neighbour' });
    const queued = runner.run(GATE);
    await runner.printed('up spin');
    runner.cancel(['stuck'], 10);
    expect(failureOf(await queued).reason).toBe('NotStarted');
    expect(runner.draining).toEqual({ reason: 'Stuck', stuck: ['stuck'] });
    expect([...runner.held.values()].map(({ state }) => state)).toEqual(['running', 'running', 'finished']);
    runner.cancel(['neighbour'], 20_000);
    await neighbour;
    expect(failureOf(await stuck)).toMatchObject({ reason: 'Cancelled' });
  });

  test('a crashed host is blamed on an attempt only if it was alone, and is replaced', async ({ expect }) => {
    await using runner = new TestRunner();
    const bystander = runner.run(GATE, { inputs: { do: 'hang' } });
    await runner.printed('up hang');
    void runner.run(GATE, { inputs: { do: 'crash' } });
    expect(failureOf(await bystander)).toMatchObject({ reason: 'HostCrashed', exitCode: 9, shared: true });
    expect(failureOf(await runner.run(GATE, { inputs: { do: 'crash' } })).shared).toBeUndefined();
  });

  test('a timeout stops a script, and one that ignores SIGTERM is killed', async ({ expect }) => {
    await using runner = new TestRunner();
    expect(failureOf(await runner.run(script(FOREVER), { timeoutMs: 20 })).reason).toBe('TimedOut');
    const deaf = runner.run(script(`trap '' TERM; ${FOREVER}`), { run: 'deaf' }, { id: 'deaf' });
    await runner.printed('up deaf');
    runner.cancel(['deaf'], 10);
    expect(failureOf(await deaf)).toMatchObject({ reason: 'Cancelled', exitCode: 137 });
  });

  test('an exit 0 is no success after an OOM kill', async ({ expect }) => {
    let kills = 0;
    await using runner = new TestRunner({ oomKills: () => kills });
    const result = runner.run(script('true'));
    kills++;
    expect(failureOf(await result)).toMatchObject({ reason: 'OOMKilled', exitCode: 0, shared: undefined });
    outputsOf(await runner.run(script('true')));
  });

  test('an exit 0 is no success after SIGTERM, and its checkpoint and report are kept', async ({
    expect,
  }) => {
    const request = (_id: string, asked: Request): Promise<Reply> =>
      serveArtifact(
        store,
        { run: RUN, attempt: { id: 'a', number: 1 } },
        asked as Exclude<Request, { kind: 'call' }>,
      );
    await using first = new TestRunner({ request, shared: false });
    await using second = new TestRunner({ request, shared: false });
    const store = new DirectoryStore(`${first.directory}/store`);
    const features = { checkpoint: true, report: true };
    const save = 'cd $TASKYARD_CHECKPOINT_DIR; mkdir d; echo 41 > d/step; echo hi > $TASKYARD_REPORT; exit 0';
    const stopped = first.run(script(`trap '${save}' TERM; ${FOREVER}`), features);
    await until(() => first.log === 'up run\n');
    first.terminate(20_000);
    expect(await stopped).toMatchObject({ report: true, failure: { reason: 'Terminated', exitCode: 0 } });
    expect(String(await store.get(reportKey(RUN)))).toBe('hi\n');
    await second.run(script('cat $TASKYARD_CHECKPOINT_DIR/d/step'), features);
    expect(second.log).toBe('41\n');
  });
});
