import type { ServerResponse } from 'node:http';
import { pino } from 'pino';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Informer } from '../../../src/kube/informer.ts';
import { Pods } from '../../../src/kube/resource.ts';
import { mockServer, pod } from './mock-server.ts';

const list = (items: object[], version: number, next?: string) =>
  JSON.stringify({ items, metadata: { resourceVersion: String(version), continue: next } });
const event = (type: string, object: object) => `${JSON.stringify({ type, object })}\n`;
const eventually = (check: () => void) => vi.waitFor(check, { timeout: 20_000, interval: 5 });

async function follow(handler: Parameters<typeof mockServer>[0], silenceMs?: number) {
  const { client } = await mockServer(handler);
  const informer = new Informer(client, Pods, { log: pino({ enabled: false }), silenceMs });
  const changes: string[] = [];
  informer.onChange(({ object: { metadata }, deleted }) => {
    changes.push(`${deleted ? '-' : '+'}${metadata.uid}@${metadata.resourceVersion}`);
  });
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  await informer.start(stop.signal);
  return { informer, changes };
}

test('it pages, then resumes each watch from the last bookmark', async () => {
  const watchedFrom: unknown[] = [];
  const { changes } = await follow((query, response) => {
    if (!query.has('watch'))
      response.end(query.has('continue') ? list([pod('b', 2)], 5) : list([pod('a', 1)], 5, 'more'));
    else if (watchedFrom.push(query.get('resourceVersion')) === 1)
      response.end(event('BOOKMARK', pod('', 9)));
  });
  await eventually(() => expect(watchedFrom).toEqual(['5', '9']));
  expect(changes).toEqual(['+a@1', '+b@2']);
});

test('a watch that goes silent on an open socket is replaced, and deletions are caught up', async () => {
  let watches = 0;
  const { changes } = await follow((query, response) => {
    if (!query.has('watch')) response.end(list([pod('a', 1)], 1));
    else if (++watches === 1) response.flushHeaders();
    else response.write(event('DELETED', pod('a', 2)));
  }, 100);
  await eventually(() => expect(changes).toEqual(['+a@1', '-a@2']));
});

test('drops and 410s lead to one live watch, growing pauses and a new list', async () => {
  const faults: ((response: ServerResponse) => void)[] = [
    (response) => response.destroy(),
    (response) => response.writeHead(500).end(),
    (response) => response.end(event('ERROR', { code: 410 })),
  ];
  const began: number[] = [];
  let lists = 0;
  const { changes } = await follow((query, response) => {
    if (query.has('watch')) faults[began.push(performance.now()) - 1]?.(response);
    else if (++lists === 1) response.end(list([pod('a', 1), pod('b', 2), pod('c', 3)], 3));
    else response.end(list([pod('b', 2), pod('c', 8, 'c2')], 9));
  });
  await eventually(() => expect(began).toHaveLength(4));
  expect(lists).toBe(2);
  expect(changes.slice(3)).toEqual(['-a@1', '-c@3', '+c2@8']);
  expect(began[3]! - began[2]!).toBeGreaterThan(250);
});

test('a remembered write is neither undone by older events nor able to revive a deleted object', async () => {
  let watch: ServerResponse | undefined;
  const { informer, changes } = await follow((query, response) => {
    if (query.has('watch')) watch = response;
    else response.end(list([pod('a', 8)], 8));
  });
  informer.remember(pod('a', 10));
  await eventually(() => expect(watch).toBeDefined());
  watch!.write(
    event('MODIFIED', pod('a', 9)) + event('MODIFIED', pod('a', 10)) + event('DELETED', pod('a', 12)),
  );
  await eventually(() => expect(changes).toEqual(['+a@8', '+a@10', '-a@12']));
  informer.remember(pod('a', 11));
  expect(informer.size).toBe(0);
});

async function whileRelisting(code: number) {
  const lists: ServerResponse[] = [];
  let watches = 0;
  const followed = await follow((query, response) => {
    if (!query.has('watch')) {
      if (lists.push(response) === 1) response.end(list([pod('a', 7), pod('b', 8)], 8));
    } else if (++watches === 1) response.end(event('ERROR', { code }));
  });
  await eventually(() => expect(lists).toHaveLength(2));
  const answer = async (items: object[], version: number) => {
    lists[1]!.end(list(items, version));
    await eventually(() => expect(watches).toBe(2));
  };
  return { ...followed, answer };
}

test('a write is remembered during a new list, and outlives that list if it is newer', async () => {
  const { informer, changes, answer } = await whileRelisting(410);
  const written = [pod('deleted-before', 6), pod('deleted-since', 9), pod('a', 21), pod('new', 22)];
  for (const object of written) informer.remember(object);
  expect(changes.splice(0).slice(2)).toEqual(['+deleted-since@9', '+a@21', '+new@22']);
  await answer([pod('a', 7), pod('b', 15)], 20);
  expect(changes).toEqual(['-deleted-since@9', '+b@15']);
});

test('after a restore of etcd, the list replaces copies that are newer than it', async () => {
  const { informer, changes, answer } = await whileRelisting(504);
  informer.remember(pod('new', 4));
  await answer([pod('a', 2)], 3);
  expect(changes.slice(2)).toEqual(['+new@4', '-b@8', '+a@2']);
});

test('an index follows changes, and a listener that throws stops nothing', async () => {
  const labelled = (name: string, version: number, team: string) => ({
    metadata: { ...pod(name, version).metadata, labels: { team } },
  });
  const { informer } = await follow((query, response) => query.has('watch') || response.end(list([], 1)));
  informer.onChange(() => {
    throw new Error('bad listener');
  });
  const byTeam = informer.index(({ metadata }) => [metadata.labels!.team!]);
  for (const object of [labelled('a', 2, 'x'), labelled('b', 3, 'x'), labelled('a', 4, 'y')])
    informer.remember(object);
  expect(['x', 'y'].map((team) => byTeam(team).map(({ metadata }) => metadata.name))).toEqual([['b'], ['a']]);
});
