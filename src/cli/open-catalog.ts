import type { ConnectOptions } from '../client/connect.ts';
import { clusterCatalog, type Catalog } from './catalog.ts';
import type { FileOptions } from './syntax/shared.ts';
import type { OperatorRules } from './validate/meaning.ts';

/** Loads only what it needs, so that work on files never pays for the Kubernetes client. */
export async function openCatalog(
  options: FileOptions & ConnectOptions,
  rules?: OperatorRules,
): Promise<Catalog> {
  if (options.filename) return (await import('./file-catalog.ts')).fileCatalog(options, rules);
  return clusterCatalog((await import('../client/connect.ts')).connect(options));
}
