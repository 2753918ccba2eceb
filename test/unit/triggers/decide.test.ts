import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import type { Phase } from '../../../src/api/run-status.ts';
import type { TaskRun } from '../../../src/api/run.ts';
import type { Trigger, TriggerSpec } from '../../../src/api/trigger.ts';
import type { Readiness } from '../../../src/control/status.ts';
import { decide } from '../../../src/triggers/decide.ts';
import { expiries } from '../../../src/triggers/history.ts';
import { runManifest, scheduledTimeOf } from '../../../src/triggers/manifest.ts';
import { formatTime } from '../../../src/triggers/times.ts';

const START = Date.parse('2027-03-27T00:00:00Z');
const minute = (count: number) => START + count * 60_000;
const text = (count: number) => formatTime(minute(count));
const minuteOf = (time: number) => (time - START) / 60_000;

/** A trigger created at minute 0, whose decisions are applied as the controller does. */
class World {
  trigger: Trigger;
  runs: TaskRun[] = [];
  obstacle: Readiness | undefined;
  wakeAt: number | undefined;
  #upSince = START;

  constructor(spec: Partial<TriggerSpec> = {}) {
    const metadata = { name: 't', namespace: 'n', uid: 'u', resourceVersion: '1', generation: 1 };
    const timing = spec.fixedRate ? {} : { cron: '* * * * *' };
    this.trigger = {
      metadata: { ...metadata, creationTimestamp: text(0) },
      spec: { task: 'x', ...timing, ...spec },
    };
  }

  get skipped() {
    return (this.trigger.status?.skipped ?? []).map(({ reason, from, to, count }) => [
      reason,
      minuteOf(Date.parse(from)),
      minuteOf(Date.parse(to)),
      count,
    ]);
  }

  /** Returns the minutes that fired. */
  pass(at: number, { saved = true, crowded = false } = {}): number[] {
    const { trigger, runs, obstacle } = this;
    const decision = decide({ trigger, runs, obstacle, now: minute(at), upSince: this.#upSince });
    for (const run of decision.abort) run.spec.abort = true;
    runs.push(...decision.fire.map((time) => runManifest(trigger, {}, time) as TaskRun));
    if (saved && !(crowded && decision.statusCanWait)) trigger.status = decision.status;
    this.wakeAt = decision.wakeAt;
    return decision.fire.map(minuteOf);
  }

  restart(at: number): number[] {
    this.#upSince = minute(at);
    const fired = this.pass(at);
    while (this.wakeAt === minute(at)) fired.push(...this.pass(at));
    return fired;
  }

  edit(change: Partial<TriggerSpec>): void {
    Object.assign(this.trigger.spec, change);
    this.trigger.metadata.generation!++;
  }

  finish(phase: Phase = 'Succeeded'): void {
    for (const run of this.runs) run.status ??= { phase, completionTime: text(0) };
  }
}

describe('firing', () => {
  test('a time fires once, and a further pass changes nothing', () => {
    const world = new World();
    expect(world.pass(0.01)).toEqual([]);
    expect(world.wakeAt).toBe(minute(1));
    expect(world.pass(1)).toEqual([1]);
    const { status } = world.trigger;
    expect(status).toMatchObject({
      lastFireTime: text(1),
      lastRun: 't-20270327-000100',
      nextFireTime: text(2),
    });
    expect(status?.upcoming).toEqual([2, 3, 4, 5, 6].map(text));
    world.runs = [];
    expect([world.pass(1.2), world.restart(1.5)]).toEqual([[], []]);
    expect(world.trigger.status).toEqual(status);
  });

  test.each(['Allow', 'Forbid', 'Replace', 'Queue'] as const)(
    'with %s, a run whose firing was not recorded counts as fired',
    (concurrencyPolicy) => {
      const world = new World({ concurrencyPolicy });
      expect(world.pass(1, { saved: false })).toEqual([1]);
      expect(world.restart(1.5)).toEqual([]);
      expect(world.trigger.status?.lastFireTime).toBe(text(1));
      expect([world.skipped, world.runs[0]?.spec.abort]).toEqual([[], undefined]);
    },
  );

  test('a restart or a late firing does not shift a fixed rate', () => {
    const world = new World({ fixedRate: { interval: '10m' } });
    expect([world.pass(0.5), world.restart(7), world.pass(10.7), world.restart(23)]).toEqual([
      [],
      [],
      [10],
      [20],
    ]);
    world.edit({ description: 'the same times' });
    world.pass(24);
    expect(world.wakeAt).toBe(minute(30));
  });

  test('a clock that is set back repeats nothing', () => {
    const world = new World();
    world.restart(5);
    world.runs = [];
    expect([world.pass(4), world.pass(5), world.pass(6)]).toEqual([[], [], [6]]);
  });

  test('a time that daylight saving leaves out is announced, then reported', () => {
    const world = new World({ cron: '30 2 * * *', timeZone: 'Europe/Rome' });
    expect(world.pass(90)).toEqual([90]);
    expect(world.trigger.status?.conditions?.[0]?.message).toContain('2027-03-28 02:30 is skipped');
    expect(world.wakeAt).toBe(minute(1530));
    expect([world.pass(1530), world.pass(1600), world.pass(2910)]).toEqual([[], [], [2910]]);
    expect(world.skipped).toEqual([['DaylightSaving', 1530, 1530, 1]]);
  });

  test('times pass unfired while something is wrong, and are not made up', () => {
    const world = new World({ catchUp: { policy: 'all' } });
    world.obstacle = { state: 'waiting', reason: 'TaskNotFound', message: 'no task' };
    expect([world.pass(1), world.pass(2)]).toEqual([[], []]);
    world.obstacle = undefined;
    expect([world.pass(2.5), world.pass(3)]).toEqual([[], [3]]);
    expect(world.skipped).toEqual([['NotReady', 1, 2, 2]]);
  });
});

describe('edits never fire for an earlier time', () => {
  const catchingUp = (spec?: Partial<TriggerSpec>) => {
    const world = new World({ catchUp: { policy: 'all' }, ...spec });
    world.pass(0.1);
    return world;
  };

  test('a new schedule', () => {
    const world = catchingUp({ cron: '0 9 * * *' });
    world.edit({ cron: '*/5 * * * *' });
    expect([world.pass(30.1), world.pass(35)]).toEqual([[], [35]]);
  });

  test('a mended schedule', () => {
    const world = catchingUp({ timeZone: 'Nowhere' });
    expect([world.wakeAt, world.trigger.status?.conditions?.[1]?.type]).toEqual([undefined, 'Stalled']);
    world.edit({ timeZone: 'UTC' });
    expect([world.pass(30.1), world.pass(31)]).toEqual([[], [31]]);
  });

  test('reactivation, from which a fixed rate counts anew', () => {
    const world = catchingUp({ fixedRate: { interval: '10m' } });
    world.edit({ active: false });
    expect([world.pass(10), world.wakeAt, world.trigger.status?.nextFireTime]).toEqual([
      [],
      undefined,
      undefined,
    ]);
    world.edit({ active: true });
    expect([world.pass(33), world.pass(43)]).toEqual([[], [43]]);
  });

  test('any edit while the operator is down', () => {
    const world = catchingUp();
    world.edit({ inputs: { a: 1 } });
    expect(world.restart(5.5)).toEqual([]);
    expect(world.skipped).toEqual([['Edited', 1, 5, 5]]);
  });

  test('but an edit at the moment of a firing does not lose it', () => {
    const world = catchingUp();
    world.edit({ description: 'new' });
    expect(world.pass(1.001)).toEqual([1]);
  });
});

describe('catch-up', () => {
  test.each<[TriggerSpec['catchUp'], number[], number]>([
    [undefined, [5], 4],
    [{ policy: 'none' }, [], 5],
    [{ policy: 'all' }, [1, 2, 3, 4, 5], 0],
    [{ policy: 'all', window: '2m' }, [4, 5], 3],
    [{ window: 10 }, [], 5],
  ])('%j', (catchUp, fired, skipped) => {
    const world = new World({ catchUp });
    expect(world.restart(5.5)).toEqual(fired);
    expect(world.skipped).toEqual(skipped ? [['Missed', 1, skipped, skipped]] : []);
    expect(world.pass(6)).toEqual([6]);
  });

  test('a busy operator is not down: late times fire whatever the policy', () => {
    const world = new World({ fixedRate: { interval: 15 }, catchUp: { policy: 'none' } });
    expect(world.pass(0.8)).toEqual([0.25, 0.5, 0.75]);
  });

  test('an operator that was cut off treats the times as missed', () => {
    expect(new World().pass(30.5)).toEqual([30]);
  });

  test.each([
    ['latest', 1],
    ['all', 1000],
  ] as const)(
    'after a year of missed minutes, %s fires the last %i and reports the rest',
    (policy, count) => {
      const year = 366 * 24 * 60;
      const world = new World({ timeZone: 'Europe/Berlin', catchUp: { policy } });
      expect(world.restart(year + 0.5)).toEqual(
        Array.from({ length: count }, (_, index) => year - count + 1 + index),
      );
      expect(world.skipped).toEqual([['Missed', 1, year - count, year - count]]);
    },
  );
});

describe('concurrency policies', () => {
  test('Forbid skips while a run is unfinished, and a deleted run blocks nothing', () => {
    const world = new World({ concurrencyPolicy: 'Forbid' });
    expect([world.pass(1), world.pass(2), world.pass(3)]).toEqual([[1], [], []]);
    world.finish();
    expect([world.pass(3.5), world.pass(4), world.pass(5)]).toEqual([[], [4], []]);
    world.runs = [];
    expect(world.pass(6)).toEqual([6]);
    expect(world.skipped).toEqual([
      ['Overlap', 2, 3, 2],
      ['Overlap', 5, 5, 1],
    ]);
  });

  test('Replace aborts only when a time fires, and catches up with one run', () => {
    const world = new World({ concurrencyPolicy: 'Replace', catchUp: { policy: 'all' } });
    expect([world.pass(1), world.pass(1.5), world.runs[0]?.spec.abort]).toEqual([[1], [], undefined]);
    expect(world.restart(50.5)).toEqual([50]);
    expect(world.runs.map(({ spec }) => spec.abort)).toEqual([true, undefined]);
  });

  test('Queue fires held times in order, across a restart, whatever the catch-up policy', () => {
    const world = new World({ concurrencyPolicy: 'Queue', catchUp: { policy: 'none' } });
    expect([world.pass(1), world.pass(2), world.pass(3), world.restart(5.5)]).toEqual([[1], [], [], []]);
    expect(world.trigger.status?.pending).toEqual([text(2), text(3)]);
    const fired = [5.6, 5.7, 5.8, 6].map((at) => (world.finish(), world.pass(at)));
    expect(fired).toEqual([[2], [3], [], [6]]);
  });

  test('Queue with catch-up loses nothing when more times are due than its status holds', () => {
    const world = new World({
      fixedRate: { interval: 60 },
      concurrencyPolicy: 'Queue',
      catchUp: { policy: 'all' },
    });
    world.restart(103.5);
    for (let left = 104; left > 0; left--) {
      world.finish();
      world.pass(103.6);
      expect(world.trigger.status?.pending?.length ?? 0).toBeLessThanOrEqual(100);
    }
    expect(world.runs.map((run) => minuteOf(scheduledTimeOf(run)))).toEqual(
      Array.from({ length: 103 }, (_, index) => index + 1),
    );
  });
});

describe('a status that waits', () => {
  test('changes neither what fires nor what the status comes to say', async () => {
    const spec = fc.record({
      cron: fc.constantFrom('* * * * *', '*/3 * * * *'),
      concurrencyPolicy: fc.constantFrom('Allow', 'Forbid', 'Replace', 'Queue'),
      catchUp: fc.record({ policy: fc.constantFrom('latest', 'all', 'none') }),
      active: fc.constantFrom(true, true, true, false),
    });
    const step = fc.record({
      minutes: fc.constantFrom(0.25, 1, 1, 4),
      finish: fc.boolean(),
      edit: fc.option(spec, { freq: 2 }),
    });
    const property = fc.property(spec, fc.array(step, { minLength: 5 }), (first, steps) => {
      const [prompt, late] = [new World(first), new World(first)];
      let at = 0;
      for (const { minutes, finish, edit } of steps) {
        at += minutes;
        for (const world of [prompt, late]) {
          if (finish) world.finish();
          if (edit && minutes < 1) world.edit(edit);
        }
        expect(late.pass(at, { crowded: true })).toEqual(prompt.pass(at));
      }
      expect(late.pass(at)).toEqual(prompt.pass(at));
      expect(late.trigger.status).toEqual(prompt.trigger.status);
    });
    await fc.assert(property, { seed: 1, numRuns: 50 });
  });

  test('a firing is remembered, though its run is deleted meanwhile', () => {
    const world = new World();
    world.pass(0.5);
    expect(world.pass(1, { crowded: true })).toEqual([1]);
    expect(world.trigger.status?.lastFireTime).toBeUndefined();
    const observed = { ...world, runs: [], now: minute(1.5), upSince: START, firedAt: minute(1) };
    expect(decide(observed)).toMatchObject({ fire: [], status: { lastFireTime: text(1) } });
  });
});

describe('history', () => {
  const pruned = (world: World) =>
    expiries(world.trigger, world.runs).map(({ run }) => minuteOf(scheduledTimeOf(run)));

  test('the newest finished runs of each kind stay, and so do unfinished ones', () => {
    const world = new World({ failedRunsHistoryLimit: 1, catchUp: { policy: 'all' } });
    world.restart(5);
    world.finish();
    world.restart(7);
    world.finish('TimedOut');
    world.restart(12);
    world.runs[0]!.spec.ttlAfterFinished = '30d';
    expect(pruned(world)).toEqual([2, 6]);
  });

  test('a run stays until the status has its time', () => {
    const world = new World({ successfulRunsHistoryLimit: 0 });
    world.pass(1, { saved: false });
    world.finish();
    expect(pruned(world)).toEqual([]);
    world.pass(1.5);
    expect(pruned(world)).toEqual([1]);
  });

  test('a firing is recorded even if the trigger is switched off in the middle of it', () => {
    const world = new World({ successfulRunsHistoryLimit: 0 });
    world.pass(1, { saved: false });
    world.edit({ active: false });
    world.finish();
    world.pass(1.5);
    expect(pruned(world)).toEqual([1]);
  });

  test("a deleted trigger's runs go a day after they end", () => {
    const world = new World();
    world.pass(1);
    world.finish();
    world.pass(2);
    expect(expiries(undefined, world.runs)).toEqual([{ run: world.runs[0], at: minute(24 * 60) }]);
  });
});
