import { describe, expect, test } from 'vitest';
import type { RunConfig } from '../../../src/api/run-config.ts';
import type { Counters } from '../../../src/api/run-status.ts';
import type { Failure } from '../../../src/runs/executor.ts';
import { planAttempt } from '../../../src/runs/plan.ts';
import { afterFailure, retryDelay } from '../../../src/runs/retry.ts';

const config = (settings: Partial<RunConfig>): RunConfig => ({
  task: 't',
  environment: 'e',
  image: 'i',
  ...settings,
});

describe('after a failure', () => {
  const exit: Failure = { kind: 'user', reason: 'Error', message: '', exitCode: 3 };
  const evicted: Failure = { kind: 'system', reason: 'Evicted', message: '', exitCode: 3 };

  test.each<[string, Partial<RunConfig>, Counters, Failure, object]>([
    ['no retries', {}, {}, exit, { next: 'end', phase: 'Failed', reason: 'Error' }],
    [
      'a retry left',
      { retries: 2 },
      { userFailures: 1 },
      exit,
      { next: 'retry', counters: { userFailures: 2 } },
    ],
    [
      'no backoff after the last',
      { retries: 1, backoff: { base: '1h' } },
      { userFailures: 1 },
      exit,
      { next: 'end' },
    ],
    ['a listed exit code', { retries: 2, nonRetryableExitCodes: [3] }, {}, exit, { next: 'end' }],
    [
      'a listed code from an eviction',
      { nonRetryableExitCodes: [3] },
      {},
      evicted,
      { next: 'retry', delayMs: 0 },
    ],
    ['permanent', { retries: 2 }, {}, { ...exit, kind: 'permanent' }, { next: 'end' }],
    ['the last timeout', {}, {}, { ...exit, reason: 'Timeout' }, { phase: 'TimedOut' }],
    ['repeated system failures', {}, { systemFailures: 2 }, evicted, { next: 'retry', delayMs: 1000 }],
    [
      'the system budget',
      { retries: 9 },
      { systemFailures: 3 },
      evicted,
      { reason: 'SystemRetriesExhausted' },
    ],
    ['spot', { interruptible: true }, {}, evicted, { counters: { preemptions: 1 } }],
  ])('%s', (_, settings, counters, failure, expected) => {
    expect(afterFailure(config(settings), counters, failure, 3)).toMatchObject(expected);
  });

  test('a move to another device spends neither budget', () => {
    expect(afterFailure(config({}), {}, { ...evicted, reason: 'GpuFallback' }, 0).counters).toEqual({
      gpuFallbacks: 1,
    });
  });

  test('the wait is min(base * factor^n, cap), and always finite', () => {
    expect([0, 1, 2, 3].map((n) => retryDelay({ backoff: { base: 2, factor: 3, cap: 30 } }, n))).toEqual([
      2000, 6000, 18_000, 30_000,
    ]);
    expect(retryDelay({ backoff: { base: 2 } }, 5)).toBe(2000);
    expect(retryDelay({ backoff: { base: 2, factor: 100 } }, 999)).toBe(365 * 86_400_000);
  });
});

describe('the next attempt', () => {
  test.each<[Partial<RunConfig>, Counters, boolean]>([
    [{ retries: 0 }, {}, true],
    [{ retries: 2 }, { userFailures: 1, preemptions: 2 }, true],
    [{ retries: 2 }, { userFailures: 2 }, false],
    [{}, { preemptions: 3 }, false],
    [{ spot: { maxPreemptions: 1, require: true } }, { preemptions: 1 }, false],
  ])('with %j after %j may use spot: %s', (settings, counters, expected) => {
    expect(planAttempt(config({ interruptible: true, ...settings }), counters).interruptible).toBe(expected);
  });

  test.each([
    [{ factor: 1.5 }, 2, { memory: '225Mi', limits: { memory: '450Mi', cpu: 1 } }],
    [{ max: '300Mi' }, 1, { memory: '200Mi', limits: { memory: '300Mi', cpu: 1 } }],
    [{ max: '50Mi' }, 1, { memory: '100Mi', limits: { memory: '200Mi', cpu: 1 } }],
  ])('with %j after %i kills has %j', (onOutOfMemory, outOfMemoryKills, expected) => {
    const resources = { memory: '100Mi', limits: { memory: '200Mi', cpu: 1 } };
    expect(planAttempt(config({ resources, onOutOfMemory }), { outOfMemoryKills }).resources).toEqual(
      expected,
    );
  });

  test('walks the fallback devices and stops at the last', () => {
    const resources = {
      gpu: 'H100:1',
      partition: '1g.10gb',
      gpuFallback: { devices: ['A100:2', 'L4:4'], after: 5 },
    };
    expect(
      [1, 2].map((gpuFallbacks) => planAttempt(config({ resources }), { gpuFallbacks }).resources),
    ).toEqual([{ gpu: 'A100:2', gpuFallback: { devices: ['L4:4'], after: 5 } }, { gpu: 'L4:4' }]);
  });
});
