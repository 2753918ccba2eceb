import { Counter, Gauge, type Registry } from 'prom-client';

export interface CacheMetrics {
  lookups: Counter<'result'>;
  writes: Counter;
  evictions: Counter;
  bytes: Gauge;
}

export function cacheMetrics(registry: Registry): CacheMetrics {
  const registers = [registry];
  return {
    lookups: new Counter({
      name: 'taskyard_cache_lookups_total',
      help: 'Cache lookups by runs and map items: hit, miss, expired, corrupt, overwrite or wait.',
      labelNames: ['result'],
      registers,
    }),
    writes: new Counter({ name: 'taskyard_cache_writes_total', help: 'Cache entries written.', registers }),
    evictions: new Counter({
      name: 'taskyard_cache_evictions_total',
      help: 'Cache entries deleted to stay under the size limit.',
      registers,
    }),
    bytes: new Gauge({
      name: 'taskyard_cache_size_bytes',
      help: 'An upper estimate of the size of the cache, known from the first write on.',
      registers,
    }),
  };
}
