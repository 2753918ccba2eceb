// Decides what becomes of a group whose attempt has ended. It goes by the run's record, so it survives any crash.
import type { RunReason } from '../api/reasons.ts';
import type { Retention } from '../pods/cleanup.ts';
import type { Plugin } from './plugin.ts';

export interface Remains {
  afterwards: Plugin['afterwards'];
  endedAt: number;
  reason: RunReason | undefined;
  keep: boolean;
  mayStartPods: boolean;
  hasActivePods: boolean;
  hasLog: boolean;
}

export interface Cleanup {
  action: 'leave' | 'stop pods' | 'delete';
  wakeAt?: number;
}

/** The task itself ended, so its operator is about to notice and remove the cluster. */
const OWN_ENDINGS = new Set<RunReason | undefined>([
  ...(['Completed', 'Error', 'Exception', 'NonRecoverable', 'OOMKilled', 'StartError'] as const),
  ...(['InvalidOutputs', 'OutputsTooLarge', 'PluginFailed'] as const),
]);
const WIND_DOWN_MS = 30_000;
/** An agent exits only when its result is stored. This lets it, so that its pod does not show as killed. */
const EXIT_ALLOWANCE_MS = 10_000;

export function decideCleanup(remains: Remains, retention: Retention, now: number): Cleanup {
  const { afterwards, endedAt, reason, mayStartPods, hasActivePods, hasLog } = remains;
  if (afterwards === 'delete') return { action: remains.keep && !mayStartPods ? 'leave' : 'delete' };

  const expiry =
    endedAt + (reason === 'Completed' ? retention.succeededPodRetention : retention.failedPodRetention);
  if (!hasLog || now >= expiry) return { action: 'delete' };
  if (!mayStartPods && !hasActivePods) return { action: 'leave', wakeAt: expiry };

  const waitsUntil = endedAt + (afterwards === 'stop' ? EXIT_ALLOWANCE_MS : WIND_DOWN_MS);
  const endsByItself = afterwards === 'stop' ? reason === 'Completed' : OWN_ENDINGS.has(reason);
  if (endsByItself && now < waitsUntil) return { action: 'leave', wakeAt: waitsUntil };
  return afterwards === 'stop' && !mayStartPods
    ? { action: 'stop pods', wakeAt: expiry }
    : { action: 'delete' };
}
