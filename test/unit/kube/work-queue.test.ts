import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { WorkQueue, type Reconcile } from '../../../src/kube/work-queue.ts';

beforeEach(() => void vi.useFakeTimers({ now: 0 }));
afterEach(() => void vi.useRealTimers());

function started(reconcile: Reconcile, concurrency = 1, keys: string[] = ['ns/a']) {
  const queue = new WorkQueue(reconcile, { concurrency, onError: () => {} });
  for (const key of keys) queue.add(key);
  queue.start();
  return queue;
}

test('a key that is added during its pass gets one more pass, afterwards', async () => {
  const gate = Promise.withResolvers<void>();
  const reconcile = vi.fn<Reconcile>(() => gate.promise);
  const queue = started(reconcile, 4, ['ns/a', 'ns/a']);
  await vi.advanceTimersByTimeAsync(1);
  queue.add('ns/a');
  queue.add('ns/a');
  await vi.advanceTimersByTimeAsync(1);
  expect(reconcile).toHaveBeenCalledTimes(1);
  gate.resolve();
  await vi.runAllTimersAsync();
  expect(reconcile).toHaveBeenCalledTimes(2);
});

test('namespaces take turns, each in its own order', async () => {
  const order: string[] = [];
  started(async (key) => void order.push(key), 1, ['flood/1', 'flood/2', 'flood/3', 'quiet/1']);
  await vi.runAllTimersAsync();
  expect(order).toEqual(['flood/1', 'quiet/1', 'flood/2', 'flood/3']);
});

test('failures back off, up to a cap', async () => {
  const times: number[] = [];
  started(async () => {
    if (times.push(Date.now()) < 15) throw new Error('again');
  });
  await vi.runAllTimersAsync();
  const gaps = times.slice(1).map((time, index) => time - times[index]!);
  expect(gaps[0]).toBeLessThan(30);
  expect(gaps.at(-1)).toBeGreaterThan(11_000);
  expect(Math.max(...gaps)).toBeLessThan(15_010);
});

test('a wake-up beyond the range of setTimeout does not spin', async () => {
  const reconcile = vi.fn<Reconcile>(async () => 100 * 86_400_000);
  const queue = started(reconcile);
  await vi.advanceTimersByTimeAsync(60_000);
  expect(reconcile).toHaveBeenCalledTimes(1);
  await queue.stop();
  expect(vi.getTimerCount()).toBe(0);
});

test('a namespace is held to its share only while another has work, and only by quick passes', async () => {
  const begun: string[] = [];
  const never = (key: string) => new Promise<void>(() => void begun.push(key));
  const queue = new WorkQueue(never, { concurrency: 64, namespaceShare: 2, onError: () => {} });
  const flood = (from: number) => Array.from({ length: 5 }, (_, n) => queue.add(`flood/${from + n}`));
  queue.start();
  flood(0);
  queue.add('quiet/0');
  await vi.advanceTimersByTimeAsync(100);
  expect(begun).toEqual(['flood/0', 'quiet/0', 'flood/1']);
  await vi.advanceTimersByTimeAsync(200);
  expect(begun).toHaveLength(5);
  await vi.advanceTimersByTimeAsync(1000);
  flood(5);
  await vi.advanceTimersByTimeAsync(1);
  expect(begun).toHaveLength(11);
});
