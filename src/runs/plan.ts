import { amount, formatBytes } from '../api/quantity.ts';
import type { Resources } from '../api/resources.ts';
import type { RunConfig } from '../api/run-config.ts';
import type { Counters } from '../api/run-status.ts';

const DEFAULT_MAX_PREEMPTIONS = 3;
const DEFAULT_MEMORY_FACTOR = 2;
const MEBIBYTE = 1024 ** 2;
// Keeps a factor with no `max` a valid quantity; no node has this much.
const LARGEST_MEMORY = 1024 ** 5;

function mayUseSpot({ interruptible, spot, retries = 0 }: RunConfig, counters: Counters): boolean {
  const lastRetry = retries > 0 && (counters.userFailures ?? 0) >= retries;
  const preemptedEnough = (counters.preemptions ?? 0) >= (spot?.maxPreemptions ?? DEFAULT_MAX_PREEMPTIONS);
  return interruptible === true && !lastRetry && !preemptedEnough;
}

function withMoreMemory(
  resources: Resources,
  policy: NonNullable<RunConfig['onOutOfMemory']>,
  kills: number,
): Resources {
  const max = policy.max === undefined ? LARGEST_MEMORY : amount(policy.max);
  const grow = (size: string | number): string => {
    const grown = amount(size) * (policy.factor ?? DEFAULT_MEMORY_FACTOR) ** kills;
    // A `max` below the first size must not take memory away.
    return formatBytes(
      Math.ceil(Math.max(amount(size), Math.min(Math.ceil(grown / MEBIBYTE) * MEBIBYTE, max))),
    );
  };
  const { memory, limits } = resources;
  return {
    ...resources,
    ...(memory !== undefined && { memory: grow(memory) }),
    ...(limits?.memory !== undefined && { limits: { ...limits, memory: grow(limits.memory) } }),
  };
}

function withFallbackDevice({ gpuFallback, partition, ...resources }: Resources, moves: number): Resources {
  // A partition belongs to the first device. What is left of the list says whether there is a further move.
  const [gpu, ...devices] = gpuFallback?.devices.slice(moves - 1) ?? [];
  return { ...resources, gpu, ...(devices.length > 0 && { gpuFallback: { ...gpuFallback, devices } }) };
}

/** The configuration of the attempt that follows the counted ones. The counters change only between attempts. */
export function planAttempt(config: RunConfig, counters: Counters = {}): RunConfig {
  let { resources } = config;
  if (resources && config.onOutOfMemory && counters.outOfMemoryKills) {
    resources = withMoreMemory(resources, config.onOutOfMemory, counters.outOfMemoryKills);
  }
  if (resources && counters.gpuFallbacks) resources = withFallbackDevice(resources, counters.gpuFallbacks);
  const leavesSpot = config.interruptible === true && !mayUseSpot(config, counters);
  if (resources === config.resources && !leavesSpot) return config;
  return { ...config, resources, ...(leavesSpot && { interruptible: false }) };
}
