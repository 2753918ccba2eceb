import { once } from 'node:events';
import { connect } from 'node:tls';
import { describe, test } from 'vitest';
import { readLines, toLine } from '../../../src/agent/lines.ts';
import { GATEWAY_SERVER_NAME, PROTOCOL_VERSION, type Result } from '../../../src/agent/protocol.ts';
import type { Worker } from '../../../src/gateway/types.ts';
import { job, outputsOf, python, script, until } from '../agent/support.ts';
import { certificates, Rig, RUN } from './support.ts';

function collect(worker: Worker): Result[] {
  const results: Result[] = [];
  worker.on('results', (batch) => void results.push(...batch));
  return results;
}

function dial({ port }: Rig) {
  const socket = connect({
    host: '127.0.0.1',
    port,
    ca: certificates['ca.crt'],
    servername: GATEWAY_SERVER_NAME,
  });
  const heard: { type: string }[] = [];
  readLines(
    socket,
    () => Infinity,
    (line) => heard.push(JSON.parse(line) as { type: string }),
  );
  socket.on('error', () => undefined);
  const closed = new Promise((resolve) => socket.on('close', resolve));
  return { socket, heard, closed, send: (message: object) => socket.write(toLine(message)) };
}

describe.concurrent('an agent and the gateway', () => {
  test('run a batch in order, with the job sent once', async ({ expect }) => {
    await using rig = await new Rig().listen();
    const { worker } = await rig.startAgent();
    const results = collect(worker);
    const adding = job(python('def main(a, b): return a + b'), { inputs: { a: 1000 } });
    const items = Array.from({ length: 200 }, (_, b) => ({
      id: `i${b}`,
      number: 1,
      index: b,
      inputs: { b },
    }));
    worker.assign(RUN, adding, items.slice(0, 100));
    worker.assign(RUN, { ...adding, inputs: { a: -1 } }, items.slice(50));
    await until(() => results.length === 200);
    expect(results.map((result) => outputsOf(result)['result'])).toEqual(
      items.map(({ index }) => 1000 + index),
    );
  });

  test('keep a result and a pending call across a restart of the gateway', async ({ expect }) => {
    const keys: string[] = [];
    await using rig = await new Rig((_caller, request) => {
      if (request.kind === 'call') keys.push(request.key);
      return keys.length === 1 ? new Promise(() => undefined) : Promise.resolve({ value: { answer: 42 } });
    }).listen();
    const { worker } = await rig.startAgent(2);
    const before = collect(worker);
    const [done, parent] = [
      { id: 'done', number: 1 },
      { id: 'parent', number: 1 },
    ];
    const echo = job(script('echo "{\\"pid\\": $$}" > $TASKYARD_OUTPUTS'));
    worker.assign(RUN, echo, [done]);
    worker.assign(RUN, job(python('def main(ctx): return ctx.call("child")'), { id: 'other' }), [parent]);
    await until(() => keys.length === 1 && before.length === 1);

    await rig.server.close();
    await rig.listen();
    const again = await rig.nextWorker();
    expect(Object.fromEntries(again.holds)).toEqual({ done: 'finished', parent: 'waiting' });
    const after = collect(again);
    again.assign(RUN, echo, [done]);
    again.adopt(RUN, [parent]);
    await until(() => after.length === 2);
    expect(after.map(outputsOf)).toEqual([outputsOf(before[0]!), { answer: 42 }]);
    expect(keys[1]).toBe(keys[0]);
  });

  test('wait out a store that fails, and say why', async ({ expect }) => {
    let full = true;
    await using rig = await new Rig(() =>
      full ? Promise.reject(new Error('disk full')) : Promise.resolve({ value: null }),
    ).listen();
    const { worker } = await rig.startAgent();
    const results = collect(worker);
    worker.assign(RUN, job(script('echo hi > $TASKYARD_REPORT'), { report: true }), [{ id: 'a', number: 1 }]);
    await until(() => worker.storeProblems.get('a') === 'disk full');
    full = false;
    await until(() => results.length === 1);
    expect(results[0]).toMatchObject({ outputs: {}, report: true });
    expect(worker.storeProblems.size).toBe(0);
  });
});

describe.concurrent('the gateway', () => {
  const auth = { type: 'auth', version: PROTOCOL_VERSION, token: 'pod' };

  test.for([
    ['identity', toLine({ ...auth, token: 'bad' })],
    ['version', toLine({ ...auth, version: 0 })],
    ['message', toLine({ type: 'hello', holds: [] })],
    ['message', 'GET / HTTP/1.1\r\n'],
    ['message', 'x'.repeat(20_000)],
  ] as const)('hangs up on a bad %s', async ([reason, text], { expect }) => {
    await using rig = await new Rig().listen();
    const client = dial(rig);
    await once(client.socket, 'secureConnect');
    client.socket.write(text);
    await client.closed;
    expect(rig.refusals).toEqual([reason]);
  });

  test('does not let a pod act for an attempt by claiming to hold it', async ({ expect }) => {
    await using rig = await new Rig(() => Promise.resolve({ value: 'secret' })).listen();
    const client = dial(rig);
    client.send(auth);
    await until(() => client.heard.length === 1);
    client.send({ type: 'hello', holds: [['theirs', 'running']] });
    const results = collect(await rig.nextWorker());
    client.send({ type: 'update', states: [], results: [{ id: 'theirs', finishedAt: 1, outputs: {} }] });
    client.send({ type: 'request', seq: 1, attempt: 'theirs', request: { kind: 'getCheckpoint' } });
    await until(() => client.heard.length === 2);
    expect(client.heard[1]).toMatchObject({ reply: { error: { reason: 'Forbidden' } } });
    expect(results).toEqual([]);
  });
});
