// Where a command finds definitions: in the cluster, or in the files of -f.
import type { Connection } from '../client/connect.ts';
import type { KubeObject, Resource } from '../kube/resource.ts';
import { CommandError } from './errors.ts';
import { offer } from './suggest.ts';

export interface Catalog {
  readonly namespace: string;
  /** Completes "There is no Task x ...". */
  readonly where: string;
  /** Undefined for files. */
  readonly connection?: Connection;
  find<T extends KubeObject>(type: Resource<T>, name: string): Promise<T | undefined>;
  list<T extends KubeObject>(type: Resource<T>): Promise<T[]>;
}

export function clusterCatalog(connection: Connection): Catalog {
  const { kube, namespace } = connection;
  return {
    namespace,
    where: `in the namespace ${namespace}`,
    connection,
    find: (type, name) => kube.get(type, { namespace, name }),
    list: (type) => kube.list(type, { namespace }),
  };
}

export async function required<T extends KubeObject>(
  catalog: Catalog,
  type: Resource<T>,
  name: string,
): Promise<T> {
  const found = name === '' ? undefined : await catalog.find(type, name);
  if (found) return found;
  // The list is only for a suggestion, but its 404 is how a missing CRD shows.
  const others = await catalog.list(type).catch((error: { code?: unknown }) => {
    if (error.code === 404) throw error;
    return [];
  });
  const names = others.map(({ metadata }) => metadata.name);
  throw new CommandError(`There is no ${type.kind} ${name} ${catalog.where}.`, offer(name, names));
}
