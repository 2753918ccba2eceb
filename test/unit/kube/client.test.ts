import { expect, test } from 'vitest';
import { isAlreadyExists, isConflict } from '../../../src/kube/errors.ts';
import { Pods } from '../../../src/kube/resource.ts';
import { mockServer, pod } from './mock-server.ts';

const ref = { namespace: 'ns', name: 'a' };

test('requests carry credentials and share one connection', async () => {
  const tokens: unknown[] = [];
  const { client, stats } = await mockServer((_, response, request) => {
    tokens.push(request.headers.authorization);
    response.end(JSON.stringify(pod('a', 1)));
  });
  for (let i = 0; i < 3; i++) await client.get(Pods, ref);
  expect(tokens).toEqual(Array(3).fill('Bearer secret'));
  expect(stats.connections).toBe(1);
});

test.each(['headers', 'body'])('a request whose %s never come times out', async (part) => {
  const { client } = await mockServer((_, response) => part === 'body' && response.write('{'), {
    timeoutMs: 50,
  });
  await expect(client.get(Pods, ref)).rejects.toThrow(/timed out after 50 ms/);
});

test('a throttled request is sent again, but not for ever', async () => {
  let requests = 0;
  const { client } = await mockServer((_, response) => {
    if (++requests === 3) response.end(JSON.stringify(pod('a', 1)));
    else response.writeHead(429, { 'retry-after': '0' }).end('slow down');
  });
  expect(await client.get(Pods, ref)).toEqual(pod('a', 1));
  await expect(client.get(Pods, ref)).rejects.toMatchObject({ code: 429, message: 'slow down' });
  expect(requests).toBe(8);
});

test('not every 409 means that the object exists', async () => {
  const { client } = await mockServer((_, response) => response.writeHead(409).end('{"reason":"Conflict"}'));
  const error = await client.create(Pods, pod('a', 1)).catch((thrown: unknown) => thrown);
  expect([isConflict(error), isAlreadyExists(error)]).toEqual([true, false]);
});

test('a write that the guard refuses is never sent', async () => {
  const methods: unknown[] = [];
  const beforeWrite = () => {
    throw new Error('not the leader');
  };
  const { client } = await mockServer(
    (_, response, { method }) => methods.push(method) && response.end('{}'),
    { beforeWrite },
  );
  await expect(client.delete(Pods, ref)).rejects.toThrow('not the leader');
  await client.get(Pods, ref);
  expect(methods).toEqual(['GET']);
});
