import { inScope, type Context } from '../control/context.ts';
import { Cache, type CacheOptions } from './cache.ts';
import { cacheMetrics } from './metrics.ts';
import type { CacheFlags } from './options.ts';

export function registerCache(
  context: Context,
  flags: CacheFlags,
  needs: Pick<CacheOptions, 'store' | 'definitions' | 'wake'>,
): Cache {
  return new Cache({
    ...needs,
    maxBytes: flags.cacheMaxSize,
    serves: (namespace) => inScope(context.scope, namespace),
    metrics: cacheMetrics(context.metrics),
    log: context.log,
  });
}
