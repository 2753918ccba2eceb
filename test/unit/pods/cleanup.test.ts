import { afterEach, describe, expect, test, vi } from 'vitest';
import { API_VERSION, Label, OUTCOME_FINALIZER } from '../../../src/api/labels.ts';
import { type Cleanup, decideCleanup } from '../../../src/pods/cleanup.ts';
import { CreateBackoff } from '../../../src/pods/create-backoff.ts';
import { SCHEDULING } from '../../../src/pods/waits.ts';
import { exited, ms, pod, type PodParts, run, running, time, waiting } from './support.ts';

describe("an attempt's pod", () => {
  const retention = { succeededPodRetention: 100_000, failedPodRetention: 1_000_000 };
  const owned = {
    labels: { [Label.attempt]: '1' },
    finalizers: [OUTCOME_FINALIZER],
    ownerReferences: [
      { apiVersion: API_VERSION, kind: 'TaskRun', name: 'r', uid: 'run-uid', controller: true },
    ],
  };
  const ended = (reason: string) => run({ attempts: [{ number: 1, reason, completionTime: time(10) }] });
  const release = true;

  test.each<[string, PodParts, ReturnType<typeof run> | undefined, number, Cleanup]>([
    [
      'is held while its end is unrecorded',
      { state: exited(0) },
      run({ attempts: [{ number: 1 }] }),
      9999,
      {},
    ],
    ['is held while the cached run lags', { state: running }, run(), 11, {}],
    ['is released when its run is gone', { state: running }, undefined, 11, { release }],
    ['is kept after a success', { state: exited(0) }, ended('Completed'), 11, { release, wakeAt: ms(110) }],
    [
      'is kept longer after a failure',
      { state: exited(0) },
      ended('OOMKilled'),
      110,
      { release, wakeAt: ms(1010) },
    ],
    ['goes after retention', { state: exited(0) }, ended('Completed'), 110, { release, delete: true }],
    [
      'is stopped after a timeout',
      { state: running },
      ended('Timeout'),
      11,
      { release, stop: true, wakeAt: ms(1010) },
    ],
    [
      'may exit by itself after its agent reported',
      { state: running },
      ended('Completed'),
      11,
      { release, wakeAt: ms(20) },
    ],
    [
      'but not for long',
      { state: running },
      ended('Completed'),
      20,
      { release, stop: true, wakeAt: ms(110) },
    ],
    [
      'goes if it has no log',
      { state: waiting('ErrImagePull') },
      ended('ImagePullFailed'),
      11,
      { release, delete: true },
    ],
    [
      'is released when its record has been dropped',
      { state: exited(1) },
      run({ attempts: [{ number: 2, creationTime: time(10) }] }),
      11,
      { release, wakeAt: ms(1010) },
    ],
    [
      'is written to only once',
      { state: running, metadata: { finalizers: [] }, spec: { activeDeadlineSeconds: 1 } },
      ended('Aborted'),
      11,
      { release: false, stop: false, wakeAt: ms(1010) },
    ],
  ])('%s', (_, parts, owner, seconds, expected) => {
    const subject = pod({ ...parts, metadata: { ...owned, ...parts.metadata } });
    expect(decideCleanup(subject, owner, retention, ms(seconds))).toEqual(expected);
  });
});

describe('refused creates', () => {
  afterEach(() => void vi.useRealTimers());
  const attempt = (name: string) => ({
    id: `${name}-1`,
    number: 1,
    run: run({}, { name, uid: name }),
    record: undefined,
  });
  const overQuota = { ...SCHEDULING, reason: 'QuotaExceeded' as const };

  test('slow down, however often the run is reconciled', () => {
    vi.useFakeTimers({ now: 0 });
    const backoff = new CreateBackoff(() => {});
    let creates = 0;
    for (; Date.now() < 300_000; vi.advanceTimersByTime(100)) {
      if (backoff.pending(attempt('a'))) continue;
      backoff.refused(attempt('a'), overQuota);
      creates++;
    }
    expect(creates).toBeGreaterThan(10);
    expect(creates).toBeLessThan(22);
  });

  test('are tried early when quota is freed, one for each pod and oldest first', () => {
    vi.useFakeTimers({ now: 0 });
    const woken: string[] = [];
    const backoff = new CreateBackoff((key) => woken.push(key));
    for (const name of 'abcabcabc') backoff.refused(attempt(name), overQuota);
    for (const namespace of ['ns', 'other', 'ns']) backoff.quotaFreed(namespace);
    vi.advanceTimersByTime(500);
    expect(woken).toEqual(['ns/a', 'ns/b']);
    expect(['a', 'b', 'c'].filter((name) => backoff.pending(attempt(name)))).toEqual(['c']);
  });
});
