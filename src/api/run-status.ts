import { z } from 'zod';
import { commonStatus } from './object.ts';
import type { RunReason } from './reasons.ts';
import { count, instant, openObject } from './rules.ts';
import type { RunConfig } from './run-config.ts';
import { link } from './settings.ts';

export const MAX_RECORDED_ATTEMPTS = 20;

const FINAL_PHASES = ['Succeeded', 'Failed', 'TimedOut', 'Aborted'] as const;
const phase = z.enum(['Queued', 'WaitingForResources', 'Initializing', 'Running', ...FINAL_PHASES]);
export type Phase = z.infer<typeof phase>;
export type FinalPhase = (typeof FINAL_PHASES)[number];

// No enum in the CRD: a status with a newer release's reason must stay writable after a rollback.
const reason = z.string() as unknown as z.ZodType<RunReason>;

const attemptRecord = z.object({
  number: count.describe('Counts from 1, over all kinds of failure.'),
  executor: z.string().optional().describe('What runs it, such as `pod` or `pool`.'),
  pod: z.string().optional().describe('Its pod, or the worker that it shares.'),
  container: z.string().optional().describe('The container that has its log.'),
  resource: z.string().optional().describe("The Job or plugin's resource that runs it, as `Kind/name`."),
  uid: z.string().optional().describe('The UID of that pod or resource, once it has been seen.'),
  node: z.string().optional().describe('The node that it runs on.'),
  interruptible: z.boolean().optional().describe('Whether it may run on a spot node.'),
  capacity: z.enum(['spot', 'on-demand']).optional().describe('The kind of node that it runs on.'),
  device: z.string().optional().describe('The accelerator that it runs on.'),
  memory: z.string().optional().describe('Its memory limit, where `onOutOfMemory` raised it.'),
  creationTime: instant.describe('When it was recorded.'),
  startTime: instant.optional().describe('When it began to run.'),
  completionTime: instant.optional().describe('When it ended.'),
  reason: reason.optional().describe('Why it ended.'),
  message: z.string().optional().describe('The detail of a failure.'),
  exitCode: z.int().optional().describe('The exit code of the task.'),
  failure: z.enum(['user', 'system']).optional().describe('The budget that its failure spent.'),
});
export type AttemptRecord = z.infer<typeof attemptRecord>;

const counters = z.object({
  attempts: count.optional().describe('Attempts recorded.'),
  userFailures: count.optional().describe('Failures that spent `retries`.'),
  systemFailures: count.optional().describe("Failures that spent the operator's budget."),
  preemptions: count.optional().describe('System failures of interruptible attempts.'),
  outOfMemoryKills: count.optional().describe('Attempts killed for their memory.'),
  gpuFallbacks: count.optional().describe('Moves to the next device.'),
});
export type Counters = z.infer<typeof counters>;

const clocks = z.object({
  queuedSince: instant.optional().describe('The start of `maxQueuedTime`; during a backoff, its end.'),
  unschedulableSince: instant.optional().describe('The start of `gpuFallback.after`.'),
  stuckSince: instant.optional().describe('The start of the grace period for an image or a Secret.'),
});

const mapProgress = z.object({
  total: count.describe('Items in all.'),
  running: count.describe('Items in progress.'),
  succeeded: count.describe('Items that succeeded.'),
  failed: count.describe('Items that failed for good.'),
  cached: count.describe('Succeeded items that came from the cache.'),
});
export type MapProgress = z.infer<typeof mapProgress>;

const storedData = z.object({
  token: z.string().describe('Lets whoever can read this run fetch its data from the operator.'),
  outputsBytes: count.optional().describe('The size of outputs that were too large for `status.outputs`.'),
  report: z.boolean().optional().describe('Whether there is a report.'),
});
export type StoredData = z.infer<typeof storedData>;

export const runStatus = z.object({
  ...commonStatus,
  phase: phase.describe('Where the run is in its life.'),
  reason: reason.optional().describe('Why it is there, in one word.'),
  message: z.string().optional().describe('What it waits for or why it failed, with the end of its log.'),
  errorType: z.string().optional().describe('The class of the exception that failed the run.'),
  startTime: instant.optional().describe('When the run resolved its configuration.'),
  completionTime: instant.optional().describe('When it ended.'),
  outputs: openObject().optional().describe('The outputs, if they are at most 16 KiB.'),
  stored: storedData.optional().describe("What the operator's store holds for this run."),
  cacheStatus: z.enum(['Disabled', 'Miss', 'Hit']).optional().describe('Whether the cache had the outputs.'),
  cacheKey: z.string().optional().describe('The key of its cache entry.'),
  shortName: z.string().optional().describe('The name to display.'),
  links: z.array(link).optional().describe('The links, with their fields filled in.'),
  map: mapProgress.optional().describe('The progress of a map.'),
  attempts: z.array(attemptRecord).max(MAX_RECORDED_ATTEMPTS).optional().describe('The last 20 attempts.'),
  counters: counters.optional().describe('Totals over all attempts.'),
  arrival: z
    .string()
    .optional()
    .describe('The version at which it was first seen. It orders the runs of one second.'),
  clocks: clocks
    .optional()
    .describe('The waits of the current attempt, kept so that they survive a restart.'),
  resolved: openObject<RunConfig>().optional().describe('The configuration that all its attempts use.'),
});
export type RunStatus = z.infer<typeof runStatus>;

export function isFinalPhase(value: Phase | undefined): value is FinalPhase {
  return (FINAL_PHASES as readonly unknown[]).includes(value);
}

/** The attempt that is recorded and has not ended. */
export function openAttempt(status: RunStatus | undefined): AttemptRecord | undefined {
  const last = status?.attempts?.at(-1);
  return last?.completionTime === undefined ? last : undefined;
}
