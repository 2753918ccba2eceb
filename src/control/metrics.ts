import { Gauge, Histogram, type Registry } from 'prom-client';
import type { Resource } from '../kube/resource.ts';

/** Registers the gauges, which read the live collections, and returns the histogram of passes. */
export function controlMetrics(
  registry: Registry,
  queues: ReadonlyMap<string, { depth: number }>,
  informers: readonly { type: Resource; size: number }[],
): Histogram<'controller' | 'result'> {
  const registers = [registry];
  const depth: Gauge<'controller'> = new Gauge({
    name: 'taskyard_workqueue_depth',
    help: 'Objects that wait to be reconciled.',
    labelNames: ['controller'],
    registers,
    collect: () => queues.forEach((queue, name) => depth.labels(name).set(queue.depth)),
  });
  const cached: Gauge<'resource'> = new Gauge({
    name: 'taskyard_cached_objects',
    help: 'Objects that the operator holds in memory.',
    labelNames: ['resource'],
    registers,
    collect: () => {
      cached.reset();
      for (const { type, size } of informers) cached.labels(type.plural).inc(size);
    },
  });
  return new Histogram({
    name: 'taskyard_reconcile_duration_seconds',
    help: 'The time of one pass over one object.',
    labelNames: ['controller', 'result'],
    buckets: [0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10],
    registers,
  });
}
