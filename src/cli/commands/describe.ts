import { TaskRuns } from '../../api/run.ts';
import { connect, type ConnectOptions } from '../../client/connect.ts';
import { readTree } from '../../client/tree.ts';
import { hasCode } from '../../kube/errors.ts';
import { clusterCatalog, required } from '../catalog.ts';
import { describeDefinition, type Definition } from '../describe/definition.ts';
import { describeRun } from '../describe/run.ts';
import { CommandError } from '../errors.ts';
import { findRun } from '../find-run.ts';
import { FAMILIAR_NAMES, kindNamed } from '../kind-names.ts';
import { offer } from '../suggest.ts';
import { err, note, print } from '../terminal/style.ts';

export async function describe(
  first: string,
  second: string | undefined,
  options: ConnectOptions & { all?: boolean },
): Promise<void> {
  const words = second === undefined ? first.split('/') : [first, second];
  const [word = '', name = ''] = words.length > 1 ? words : ['run', first];
  const kind = kindNamed(word);
  if (!kind) throw new CommandError(`There is no kind ${word}.`, offer(word, FAMILIAR_NAMES));
  const connection = connect(options);
  if (kind !== TaskRuns) {
    return print(
      ...describeDefinition(kind, (await required(clusterCatalog(connection), kind, name)) as Definition),
    );
  }
  const run = await findRun(connection, name);
  const tree = await readTree(connection.kube, run).catch((error: unknown) => {
    if (!hasCode(error, 403)) throw error;
    note(err('yellow', '! You may not list runs, so any children are left out.'));
    return { run, children: [] };
  });
  print(...describeRun(tree, options.all ?? false));
}
