import { Counter, Gauge } from 'prom-client';
import type { Context } from '../control/context.ts';
import type { WakeRun } from '../runs/executor.ts';
import type { RunOptions } from '../runs/options.ts';
import type { MapData } from './backend.ts';
import { childRunBackend, type ChildRunServices } from './child-runs.ts';
import { MapExecutor } from './executor.ts';
import { pooledBackend, type PooledMapServices } from './pooled/backend.ts';

type Services = Omit<PooledMapServices, 'log' | 'signal' | 'maxSystemRetries' | 'stuckGraceMs'> &
  ChildRunServices & { data: MapData; wake: WakeRun };

export function registerMaps(
  { metrics, log, signal }: Context,
  { maxSystemRetries, stuckGracePeriod: stuckGraceMs }: RunOptions,
  services: Services,
): MapExecutor {
  const ended = new Counter({
    name: 'taskyard_map_items_total',
    help: 'Map items that have ended: succeeded, cached or failed.',
    labelNames: ['result'],
    registers: [metrics],
  });
  const maps = new MapExecutor({
    ...services,
    backends: [
      pooledBackend({ ...services, log, signal, maxSystemRetries, stuckGraceMs }),
      childRunBackend(services),
    ],
    onResult: (result) => ended.inc({ result }),
  });
  const open: Gauge<'state'> = new Gauge({
    name: 'taskyard_map_items',
    help: 'Map items that are running, and those that wait.',
    labelNames: ['state'],
    registers: [metrics],
    collect: () => {
      open.reset();
      for (const { total, running, succeeded, failed } of maps.progress()) {
        open.inc({ state: 'running' }, running);
        open.inc({ state: 'waiting' }, total - running - succeeded - failed);
      }
    },
  });
  return maps;
}
