import { DirectoryStore } from './directory.ts';
import type { StoreOptions } from './options.ts';
import type { Store } from './store.ts';

/** Touches nothing, so an operator starts even when its store is out of reach. */
export async function openStore(options: StoreOptions): Promise<Store> {
  if ('directory' in options.store) return new DirectoryStore(options.store.directory);
  // The SDK is large, and most installations never need it.
  const { S3Store } = await import('./s3.ts');
  return new S3Store({
    ...options.store,
    endpoint: options.storeS3Endpoint,
    region: options.storeS3Region ?? (process.env.AWS_REGION || 'us-east-1'),
    pathStyle: options.storeS3PathStyle ?? options.storeS3Endpoint !== undefined,
  });
}
