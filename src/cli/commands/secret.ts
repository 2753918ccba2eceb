import { basename } from 'node:path';
import { Label } from '../../api/labels.ts';
import { connect, type ConnectOptions } from '../../client/connect.ts';
import { isAlreadyExists } from '../../kube/errors.ts';
import { Secrets } from '../../kube/resource.ts';
import { secretVariable } from '../../pods/secrets.ts';
import { clusterCatalog, required } from '../catalog.ts';
import { CommandError } from '../errors.ts';
import { forEach } from '../failures.ts';
import { readBytes } from '../files/read.ts';
import { namedFile, splitPair } from '../flag-values.ts';
import { ageOf } from '../terminal/format.ts';
import { inline, isDataFormat, serialize } from '../terminal/output.ts';
import { err, note, print } from '../terminal/style.ts';
import { table } from '../terminal/table.ts';

interface CreateOptions extends ConnectOptions {
  fromLiteral?: string[];
  fromFile?: string[];
  overwrite?: boolean;
}

interface Entry {
  key: string;
  bytes: Buffer;
  isFile: boolean;
}

const MOUNT = '/etc/secrets';

async function entriesOf({ fromLiteral = [], fromFile = [] }: CreateOptions): Promise<Entry[]> {
  const entries = fromLiteral.map((flag): Entry => {
    const [key, value] = splitPair(flag, '--from-literal', 'KEY=VALUE');
    return { key, bytes: Buffer.from(value), isFile: false };
  });
  for (const { name, file } of fromFile.map(namedFile)) {
    if (file === '-' && !name) throw new CommandError('Standard input needs a key: --from-file KEY=-');
    entries.push({ key: name ?? basename(file), bytes: await readBytes(file), isFile: file !== '-' });
  }
  if (entries.length === 0)
    throw new CommandError('A Secret needs --from-literal KEY=VALUE or --from-file FILE.');
  const repeated = entries.find(({ key }, index) => entries.findIndex((other) => other.key === key) < index);
  if (repeated) throw new CommandError(`The key ${repeated.key} is given twice.`);
  return entries;
}

function usage(name: string, { key, bytes, isFile }: Entry): string {
  const reference = { name, key, ...(isFile && { mount: MOUNT }) };
  const newline = !isFile && bytes.at(-1) === 0x0a ? ', which ends in a newline' : '';
  return `    - ${inline(reference)}  ${err('dim', `# ${isFile ? `${MOUNT}/${key}` : `$${secretVariable(reference)}`}${newline}`)}`;
}

export async function create(name: string, options: CreateOptions): Promise<void> {
  const entries = await entriesOf(options);
  const { kube, namespace } = connect(options);
  const data = Object.fromEntries(entries.map(({ key, bytes }) => [key, bytes.toString('base64')]));
  try {
    await kube.create(Secrets, { metadata: { name, namespace, labels: { [Label.createdBy]: 'cli' } }, data });
    print(`secret/${name} created`);
  } catch (error) {
    if (!isAlreadyExists(error)) throw error;
    if (!options.overwrite)
      throw new CommandError(`The Secret ${name} exists.`, 'Add --overwrite to set these keys in it.');
    await kube.patch(Secrets, { name, namespace }, { data });
    print(`secret/${name} updated`);
  }
  note(
    err('dim', "To use it, add to an environment's spec:"),
    '  secrets:',
    ...entries.map((entry) => usage(name, entry)),
  );
}

export async function list(
  options: ConnectOptions & { all?: boolean; output?: 'name' | 'json' | 'yaml' },
): Promise<void> {
  const { kube, namespace } = connect(options);
  const found = await kube.list(Secrets, {
    namespace,
    labelSelector: options.all ? undefined : `${Label.createdBy}=cli`,
  });
  const secrets = found.map(({ metadata, data }) => ({
    name: metadata.name,
    keys: Object.keys(data ?? {}),
    createdAt: metadata.creationTimestamp,
  }));
  if (isDataFormat(options.output)) print(serialize(secrets, options.output));
  else if (options.output) print(...secrets.map(({ name }) => `secret/${name}`));
  else if (secrets.length === 0)
    note(
      `No Secrets found in the namespace ${namespace}.${options.all ? '' : ' --all adds those made in other ways.'}`,
    );
  else
    print(
      table(
        ['Name', 'Age', 'Keys'],
        secrets.map(({ name, keys, createdAt }) => [name, ageOf(createdAt), keys.join(', ')]),
      ),
    );
}

export function remove(names: string[], options: ConnectOptions & { force?: boolean }): Promise<number> {
  const connection = connect(options);
  return forEach(names, async (name) => {
    const { metadata } = await required(clusterCatalog(connection), Secrets, name);
    if (metadata.labels?.[Label.createdBy] !== 'cli' && !options.force) {
      throw new CommandError(
        `The Secret ${name} was not made by \`taskyard secret create\`.`,
        'Add --force to delete it all the same.',
      );
    }
    await connection.kube.delete(Secrets, metadata);
    print(`secret/${name} deleted`);
  });
}
