// The state machine against a simulated world that crashes it, loses its writes' answers and serves it stale copies.
import * as fc from 'fast-check';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import type { TaskEnvironment } from '../../../src/api/environment.ts';
import { isFinished, type TaskRun } from '../../../src/api/run.ts';
import type { Task } from '../../../src/api/task.ts';
import { QueueAdmission } from '../../../src/queues/admission.ts';
import type { Executor, Observation, Outcome } from '../../../src/runs/executor.ts';
import { RunReconciler } from '../../../src/runs/reconciler.ts';

const KEY = 'ns/r';
const RETRIES = 2;
const SYSTEM_RETRIES = 2;
const OUTCOMES = {
  succeed: { kind: 'success', outputs: { n: 1 } },
  fail: { kind: 'user', reason: 'Error', message: 'exit 1' },
  evict: { kind: 'system', reason: 'Evicted', message: 'drained' },
} satisfies Record<string, Outcome>;
const STEPS = [
  'pass',
  'stalePass',
  'lostAnswer',
  'failedWrite',
  'crash',
  'wait',
  'stop',
  'abort',
  'succeed',
  'fail',
  'evict',
] as const;

/** Like a pod, an execution outlives the operator, stops slowly, and can vanish once it is released. */
interface Execution {
  observation: Observation;
  active: boolean;
  released: boolean;
}

class World {
  readonly versions: TaskRun[] = [
    {
      metadata: {
        namespace: 'ns',
        name: 'r',
        uid: 'u',
        resourceVersion: '1',
        generation: 1,
        creationTimestamp: new Date().toISOString(),
      },
      spec: { task: 't' },
    },
  ];
  readonly started: number[] = [];
  readonly violations: string[] = [];
  readonly executions = new Map<number, Execution>();
  #fault: (typeof STEPS)[number] = 'pass';
  #reconciler = this.#boot();

  get run(): TaskRun {
    return this.versions.at(-1)!;
  }

  async step(step: (typeof STEPS)[number], age = 1): Promise<void> {
    if (step === 'crash') this.#reconciler = this.#boot();
    else if (step === 'wait') vi.advanceTimersByTime(age * 4000);
    else if (step === 'abort') this.#store({ spec: { task: 't', abort: age === 3 || this.run.spec.abort } });
    else if (step === 'stop')
      this.executions.forEach(({ released }, number) => released && this.executions.delete(number));
    else if (step in OUTCOMES) this.#end(OUTCOMES[step as keyof typeof OUTCOMES]);
    else {
      this.#fault = step;
      this.#age = step === 'stalePass' ? age : 0;
      await this.#reconciler
        .reconcile(KEY)
        .catch((error: unknown) => expect(String(error)).toContain('injected'));
    }
  }

  #age = 0;

  #end(outcome: Outcome): void {
    for (const execution of this.executions.values()) {
      if (execution.observation.state === 'running') execution.observation = { state: 'ended', outcome };
    }
  }

  #store(change: Partial<TaskRun>): TaskRun {
    const metadata = { ...this.run.metadata, resourceVersion: String(this.versions.length + 1) };
    this.versions.push(JSON.parse(JSON.stringify({ ...this.run, ...change, metadata })) as TaskRun);
    return this.run;
  }

  #executor(): Executor {
    const recordOf = (number: number) =>
      this.run.status?.attempts?.find((attempt) => attempt.number === number);
    const check = (holds: unknown, rule: string) => holds || this.violations.push(rule);
    return {
      name: 'simulated',
      accepts: () => true,
      reserve: () => ({ state: 'reserved', expected: { state: 'running' } }),
      start: async ({ number }) => {
        check(recordOf(number) && !recordOf(number)?.completionTime, 'started without an open record');
        check(!this.started.includes(number), 'started twice');
        check(![...this.executions.values()].some(({ active }) => active), 'overlapped');
        this.started.push(number);
        this.executions.set(number, { observation: { state: 'running' }, active: true, released: false });
        return { state: 'running' };
      },
      observe: ({ number }) => this.executions.get(number)?.observation ?? 'absent',
      isActive: ({ number }) => this.executions.get(number)?.active === true,
      release: ({ number }) => {
        check(recordOf(number)?.completionTime, 'released before its end was stored');
        const execution = this.executions.get(number);
        if (execution) execution.released = true;
      },
    };
  }

  #boot(): RunReconciler {
    const task = {
      spec: { environment: 'e', script: 'true', retries: RETRIES, timeout: 20, backoff: { base: 3 } },
    } as Task;
    const reconciler = new RunReconciler({
      runs: {
        get: () => this.versions.at(-1 - this.#age) ?? this.versions[0],
        isCurrent: async (run) => run === this.run,
        delete: async () => {},
        saveStatus: async (run, status) => {
          if (run !== this.run || this.#fault === 'failedWrite') throw new Error('injected conflict');
          const saved = this.#store({ status });
          if (this.#fault === 'lostAnswer') throw new Error('injected loss');
          return saved;
        },
      },
      definitions: {
        task: () => task,
        environment: () => ({ spec: {} }) as TaskEnvironment,
        imageOf: () => ({ image: 'image' }),
        podTemplate: async () => undefined,
        configMap: async () => undefined,
      },
      data: {
        inputs: async () => ({}),
        given: async () => ({ inputs: {}, items: undefined }),
        saveOutputs: async (_, outputs) => ({ outputs }),
        tokenFor: () => 'token',
      },
      cache: { lookup: vi.fn(), save: vi.fn(), resume: () => {}, leave: () => {} },
      admission: new QueueAdmission({ wake: () => {} }),
      executors: [this.#executor()],
      check: () => [],
      defaults: {},
      maxSystemRetries: SYSTEM_RETRIES,
      stuckGraceMs: 1000,
    });
    reconciler.resume([this.run], (_, error) => this.violations.push(String(error)));
    return reconciler;
  }
}

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

test('a run that goes well costs two writes', async () => {
  const world = new World();
  for (const step of ['pass', 'pass', 'succeed', 'pass', 'pass'] as const) await world.step(step);
  expect(world.versions.map(({ status }) => status?.phase)).toEqual([undefined, 'Running', 'Succeeded']);
  expect(world.run.status?.outputs).toEqual({ n: 1 });
});

test('under any order of faults, no attempt is repeated or overlaps, and the run ends once', async () => {
  const step = fc.oneof(fc.constant('pass' as const), fc.constantFrom(...STEPS), fc.constantFrom(...STEPS));
  const history = fc.array(fc.tuple(step, fc.integer({ min: 1, max: 3 })), { minLength: 20, maxLength: 80 });
  const property = fc.asyncProperty(history, async (steps) => {
    const world = new World();
    for (const [name, age] of steps) await world.step(name, age);
    for (let round = 0; round < 10; round++) {
      for (const name of ['pass', 'succeed', 'stop', 'wait'] as const) await world.step(name);
    }
    expect(world.violations).toEqual([]);
    expect(world.executions.size).toBe(0);
    expect(world.run.status?.attempts?.length ?? 0).toBeLessThanOrEqual(1 + RETRIES + SYSTEM_RETRIES);
    expect(world.versions.find(isFinished)?.status).toEqual(world.run.status);
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});
