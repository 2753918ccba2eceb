import { sizeFlag, type OptionsOf } from '../control/options.ts';

export const cacheOptions = {
  cacheMaxSize: sizeFlag
    .refine((bytes) => bytes >= 4096, 'must be at least 4Ki')
    .prefault('1Gi')
    .describe('The size of the cache, over all namespaces. Beyond it, the least recently used entries go.'),
};
export type CacheFlags = OptionsOf<typeof cacheOptions>;
