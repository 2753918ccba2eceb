import { Gauge, type Registry } from 'prom-client';
import type { Context } from '../control/context.ts';
import { parseKey } from '../kube/resource.ts';
import { Pools, type PoolServices } from './pools.ts';

const GAUGES = [
  ['workers', 'taskyard_pool_workers', 'Pool workers that exist.'],
  ['readyWorkers', 'taskyard_pool_ready_workers', 'Pool workers that take work.'],
  ['slots', 'taskyard_pool_slots', 'Attempts that the ready workers can hold.'],
  ['busySlots', 'taskyard_pool_busy_slots', 'Attempts that workers hold.'],
  ['backlog', 'taskyard_pool_backlog', 'Attempts and map items that wait for a slot.'],
] as const;

export function registerPools(context: Context, services: PoolServices): Pools {
  const pools = new Pools(context, services);
  registerMetrics(context.metrics, pools);
  return pools;
}

/** An environment has series only while it has a pool. */
function registerMetrics(registry: Registry, pools: Pools): void {
  for (const [field, name, help] of GAUGES) {
    const gauge: Gauge<'namespace' | 'environment'> = new Gauge({
      name,
      help,
      labelNames: ['namespace', 'environment'],
      registers: [registry],
      collect: () => {
        gauge.reset();
        for (const key of pools.environments()) {
          const { namespace, name: environment } = parseKey(key);
          gauge.set({ namespace, environment }, pools.statusOf(key)?.[field] ?? 0);
        }
      },
    });
  }
}
