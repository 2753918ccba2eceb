import * as fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import type { QueueSpec } from '../../../src/api/queue.ts';
import type { RunConfig } from '../../../src/api/run-config.ts';
import { TaskRuns, type TaskRun } from '../../../src/api/run.ts';
import { controllerReference } from '../../../src/kube/resource.ts';
import { QueueAdmission } from '../../../src/queues/admission.ts';
import { Heap } from '../../../src/queues/heap.ts';

interface Job {
  run: TaskRun;
  config: RunConfig;
}

function setUp(queues: Record<string, QueueSpec>, maxAttempts?: number) {
  const woken: string[] = [];
  const admission = new QueueAdmission({ maxAttempts, wake: (key) => woken.push(key.slice(2)) });
  for (const [name, spec] of Object.entries(queues)) admission.setQueue(`n/${name}`, spec);
  let version = 0;
  const create = (name: string, options: { queue?: string; parent?: Job; map?: boolean } = {}): Job => ({
    run: {
      metadata: {
        name,
        namespace: 'n',
        uid: name,
        resourceVersion: String(++version),
        creationTimestamp: '2027-01-01T00:00:00Z',
        ownerReferences: options.parent && [controllerReference(TaskRuns, options.parent.run)],
      },
      spec: { task: 't', map: options.map ? { input: 'i', count: 9 } : undefined },
    },
    config: { task: 't', environment: 'e', image: 'i', queue: options.queue ?? 'q' },
  });
  const ask = (...jobs: Job[]) =>
    jobs.map(({ run, config }) => {
      const verdict = admission.request(run, config);
      return verdict.kind === 'admitted' ? 'go' : verdict.reason;
    });
  /** Each of these returns the runs that it woke. */
  const endAttempt = ({ run }: Job, attempts = 1) => {
    run.status = { ...run.status, phase: 'Queued', counters: { attempts } };
    admission.endAttempt(run);
    return woken.splice(0);
  };
  const leave = ({ run }: Job) => (admission.leave(run), woken.splice(0));
  const edit = (spec: QueueSpec | undefined) => (admission.setQueue('n/q', spec), woken.splice(0));
  return { admission, create, ask, endAttempt, leave, edit };
}

describe('limits', () => {
  test('a freed slot wakes only the earliest arrival, whatever the order of asking', () => {
    const { create, ask, leave } = setUp({ q: { maxConcurrency: 1 } });
    const [a, b, c] = [create('a'), create('b'), create('c')];
    expect(ask(a, c, b, a)).toEqual(['go', 'QueueLimit', 'QueueLimit', 'go']);
    expect([leave(a), ask(c, b)]).toEqual([['b'], ['QueueLimit', 'go']]);
  });

  test('a run that is still being resolved keeps its place, until it turns out not to need it', () => {
    const { admission, create, ask, leave } = setUp({ q: { maxConcurrency: 1 } });
    const [slow, cached, quick] = [create('slow'), create('cached'), create('quick')];
    for (const { run } of [slow, cached, quick]) admission.expect(run, 'q');
    expect(ask(quick, slow)).toEqual(['QueueLimit', 'go']);
    admission.stopExpecting(slow.run);
    admission.stopExpecting(cached.run);
    expect([ask(quick), leave(slow)]).toEqual([['QueueLimit'], ['quick']]);
  });

  test('a retry frees its slot, keeps its place among the runs and goes before later runs', () => {
    const { create, ask, endAttempt, leave } = setUp({ q: { maxConcurrency: 1, maxRuns: 2 } });
    const [a, b, c] = [create('a'), create('b'), create('c')];
    ask(a, b, c);
    expect([endAttempt(a), ask(a), endAttempt(a)]).toEqual([['b'], ['QueueLimit'], []]);
    expect([endAttempt(b), endAttempt(a, 2), leave(a)]).toEqual([['a'], [], ['c']]);
  });

  test('depth refuses a new run that would wait, and never a retry, a child or a resumed run', () => {
    const { admission, create, ask, endAttempt } = setUp({ q: { maxConcurrency: 1, depth: 1 } });
    const [a, b, old] = [create('a'), create('b'), create('old')];
    expect(ask(a, b, create('c'), b)).toEqual(['go', 'QueueLimit', 'QueueFull', 'QueueLimit']);
    endAttempt(a);
    admission.resume(old.run, old.config, 'waiting');
    expect(ask(old, a, create('child', { parent: a }))).toEqual(['QueueLimit', 'QueueLimit', 'QueueLimit']);
  });

  test('a missing or paused queue holds runs, and only a change of cause wakes them all', () => {
    const { create, ask, edit } = setUp({});
    const [a, b, c] = [create('a'), create('b'), create('c')];
    expect(ask(a, b, c)).toEqual(['QueueNotFound', 'QueueNotFound', 'QueueNotFound']);
    expect([edit({ paused: true }), ask(a)]).toEqual([['a', 'b', 'c'], ['QueuePaused']]);
    expect([edit({ maxConcurrency: 1 }), edit({ maxConcurrency: 2 })]).toEqual([['a', 'b', 'c'], ['b']]);
    expect([edit(undefined), ask(a, c)]).toEqual([['c'], ['go', 'QueueNotFound']]);
  });

  test('after a restart, open attempts count first and waiting runs keep their order', () => {
    const { admission, create, ask, leave } = setUp({ q: { maxConcurrency: 1 } });
    const [later, earlier, running] = [create('later'), create('earlier'), create('running')];
    later.run.status = { phase: 'Queued', reason: 'QueueLimit', arrival: '10' };
    earlier.run.status = { phase: 'Queued', reason: 'QueueLimit', arrival: '9' };
    for (const { run, config } of [later, earlier]) admission.resume(run, config, 'waiting');
    admission.setQueue('n/q', { maxConcurrency: 1, priority: 1 });
    admission.resume(running.run, running.config, 'in-attempt');
    expect([ask(later), leave(running)]).toEqual([['QueueLimit'], ['earlier']]);
  });

  test('the overall limit goes to the highest priority, with unqueued runs at 0', () => {
    const { create, ask, leave } = setUp({ low: { priority: -1 }, high: { priority: 5 } }, 1);
    const [first, low] = [create('first', { queue: 'low' }), create('low', { queue: 'low' })];
    const [none, high] = [create('none', { queue: '' }), create('high', { queue: 'high' })];
    ask(first, low, none, high);
    expect([leave(first), leave(high), leave(none)]).toEqual([['high'], ['none'], ['low']]);
  });

  test('with 20,000 waiting, a turn takes one wake and a few comparisons', () => {
    const { create, ask, leave } = setUp({ q: { maxConcurrency: 1 } });
    const jobs = Array.from({ length: 20_000 }, (_, index) => create(`r${index}`));
    for (const job of jobs) ask(job);
    expect([leave(jobs[0]!), leave(jobs[1]!)]).toEqual([['r1'], ['r2']]);

    let comparisons = 0;
    const heap = new Heap<number>((a, b) => (comparisons++, a - b));
    for (const index of jobs.keys()) heap.add(index);
    comparisons = 0;
    heap.delete(0);
    expect(comparisons).toBeLessThan(4 * Math.log2(jobs.length));
  });
});

describe('parents and maps', () => {
  test('a parent lends its slot to one descendant at a time, and never to a stranger', () => {
    const { admission, create, ask, leave } = setUp({ q: { maxConcurrency: 1, maxRuns: 1 }, other: {} });
    const [parent, stranger] = [create('parent'), create('stranger')];
    const [one, two] = [create('one', { parent, queue: 'other' }), create('two', { parent })];
    const grandchild = create('grandchild', { parent: one });
    expect(ask(parent, stranger, one, grandchild, two)).toEqual([
      'go',
      'QueueLimit',
      'go',
      'go',
      'QueueLimit',
    ]);
    expect(admission.counts('n/q')).toEqual({ attempts: 1, runs: 1, waiting: 2 });
    expect([leave(grandchild), leave(parent), leave(two)]).toEqual([['two'], [], ['stranger']]);
  });

  test('a map takes a place but no slot, and its items go before later runs', () => {
    const { create, ask, leave } = setUp({ q: { maxConcurrency: 1, maxRuns: 2 } });
    const [map, later] = [create('map', { map: true }), create('later')];
    const [one, two] = [create('one', { parent: map }), create('two', { parent: map })];
    expect(ask(map, one, later, two)).toEqual(['go', 'go', 'QueueLimit', 'QueueLimit']);
    expect([leave(one), leave(two)]).toEqual([['two'], ['later']]);
  });

  test("a pooled map's items share the slots, and respect a pause", async () => {
    const { admission, create, ask, leave, edit } = setUp({ q: { maxConcurrency: 3 } });
    const [run, map] = [create('run'), create('map', { map: true })];
    const onTurn = vi.fn();
    const slots = (running: number, ready: number) =>
      admission.itemSlots(map.run, map.config, { running, ready, onTurn });
    ask(run, map);
    expect([slots(0, 1e6), slots(2, 1e6), ask(create('later'))]).toEqual([2, 0, ['QueueLimit']]);
    expect(leave(run)).toEqual([]);
    await new Promise(setImmediate);
    expect([onTurn.mock.calls.length, slots(2, 1e6), slots(1, 1e6)]).toEqual([1, 1, 2]);
    edit({ maxConcurrency: 3, paused: true });
    expect(slots(0, 1e6)).toBe(0);
  });

  test('trees of calls always finish, and those at work never exceed a limit', async () => {
    const limit = fc.integer({ min: 1, max: 3 });
    const shape = fc.array(fc.option(fc.nat(), { freq: 3 }), { minLength: 1, maxLength: 14 });
    const choices = fc.array(fc.nat(), { minLength: 28 });
    const property = fc.property(
      limit,
      fc.option(limit, { nil: undefined }),
      shape,
      choices,
      (max, overall, parents, picks) => {
        const spec = { maxConcurrency: max, maxRuns: 2 };
        const { admission, create, ask, leave } = setUp({ q: spec, leaves: spec }, overall);
        const childrenOf = Map.groupBy(parents.keys(), (index) =>
          index && parents[index] !== null ? parents[index]! % index : -1,
        );
        const live = new Map<
          number,
          Job & { parent: number; state: 'waiting' | 'working' | 'calling' | 'resumed' }
        >();
        const spawn = (parent: number) => {
          for (const index of childrenOf.get(parent) ?? []) {
            const queue = childrenOf.has(index) || index % 2 ? 'q' : 'leaves';
            const job = create(String(index), { parent: live.get(parent), queue });
            live.set(index, { ...job, parent, state: ask(job)[0] === 'go' ? 'working' : 'waiting' });
          }
        };
        spawn(-1);
        for (let step = 0; live.size > 0; step++) {
          const busy = [...live].filter(([, { state }]) => state === 'working' || state === 'resumed');
          expect(busy.length > 0 && busy.length <= (overall ?? Infinity)).toBe(true);
          expect(busy.filter(([, { config }]) => config.queue === 'q').length).toBeLessThanOrEqual(max);
          const [index, job] = busy[picks[step]! % busy.length]!;
          if (job.state === 'working' && childrenOf.has(index)) {
            job.state = 'calling';
            spawn(index);
            continue;
          }
          live.delete(index);
          for (const name of leave(job)) live.get(Number(name))!.state = 'working';
          const parent = live.get(job.parent);
          if (parent && !live.values().some((other) => other.parent === job.parent)) parent.state = 'resumed';
        }
        expect(admission.counts('n/q')).toEqual({ attempts: 0, runs: 0, waiting: 0 });
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 150 });
  });
});

test('the heap gives up its members in order after any removals', async () => {
  const property = fc.property(
    fc.uniqueArray(fc.nat(99), { size: 'medium' }),
    fc.array(fc.nat(99), { size: 'medium' }),
    (added, removed) => {
      const heap = new Heap<number>((a, b) => a - b);
      for (const item of added) heap.add(item);
      for (const item of removed) heap.delete(item);
      const drained = [];
      for (let item = heap.first; item !== undefined; heap.delete(item), item = heap.first)
        drained.push(item);
      expect(drained).toEqual(added.filter((item) => !removed.includes(item)).sort((a, b) => a - b));
    },
  );
  await fc.assert(property, { seed: 1 });
});
