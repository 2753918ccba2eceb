import type { ConnectOptions } from '../../client/connect.ts';
import { objectName } from '../../api/rules.ts';
import { plural } from '../../lib/text.ts';
import { localCacheStore } from '../../local/cache-store.ts';
import { clearEntries, listEntries, type CacheEntryInfo } from '../../store/cache-entries.ts';
import { CommandError } from '../errors.ts';
import { ageOf, byteSize } from '../terminal/format.ts';
import { serialize, type DataFormat } from '../terminal/output.ts';
import { note, print } from '../terminal/style.ts';
import { table } from '../terminal/table.ts';

type Options = ConnectOptions & { local?: boolean };

interface Entries {
  where: string;
  list(): Promise<CacheEntryInfo[]>;
  clear(): Promise<number>;
}

async function entriesOf(task: string | undefined, options: Options): Promise<Entries> {
  if (task !== undefined && !objectName.safeParse(task).success)
    throw new CommandError(`"${task}" is not the name of a task.`);
  if (options.local) {
    const [store, namespace] = [localCacheStore(), options.namespace ?? 'default'];
    const where = `the local cache of the namespace ${namespace}`;
    return {
      where,
      list: () => listEntries(store, namespace, task),
      clear: () => clearEntries(store, namespace, task),
    };
  }
  const { data, namespace } = (await import('../../client/connect.ts')).connect(options);
  const where = `the cache of the namespace ${namespace}`;
  return {
    where,
    list: () => data.listCache(namespace, task),
    clear: () => data.clearCache(namespace, task),
  };
}

export async function list(
  task: string | undefined,
  options: Options & { output?: DataFormat },
): Promise<void> {
  const cache = await entriesOf(task, options);
  const entries = await cache.list();
  const rows = entries.map((entry) => [
    entry.task,
    entry.key.slice(0, 16),
    byteSize(entry.bytes),
    ageOf(entry.createdAt),
  ]);
  if (options.output) print(serialize(entries, options.output));
  else if (rows.length > 0) print(table(['Task', 'Key', 'Size', 'Age'], rows));
  else note(`There is nothing${task ? ` of ${task}` : ''} in ${cache.where}.`);
}

export async function clear(task: string | undefined, options: Options & { all?: boolean }): Promise<void> {
  if ((task !== undefined) === Boolean(options.all))
    throw new CommandError('Name a task, or else give --all.');
  const cache = await entriesOf(task, options);
  print(`Deleted ${plural(await cache.clear(), 'entry', 'entries')} from ${cache.where}.`);
}
