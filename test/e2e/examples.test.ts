import { KINDS } from '../../src/api/kinds.ts';
import { findCondition, type TaskyardObject } from '../../src/api/object.ts';
import { TaskRuns } from '../../src/api/run.ts';
import { EXAMPLES, examples } from './support/examples.ts';
import { test, waitFor } from './support/index.ts';

test('the examples work in reverse order, and applying them again changes and repeats nothing', async ({
  ns,
  expect,
}) => {
  const documents = examples().flatMap(({ text }) => text.split(/^---\n/m));
  const names = examples().flatMap(({ runs }) => runs);
  const results = () =>
    Promise.all(
      names.map(async (name) => {
        const { metadata, status } = await ns.succeeded(name, { timeoutMs: 240_000 });
        return { uid: metadata.uid, generation: metadata.generation, status };
      }),
    );

  await ns.kubectlApply(...documents.toReversed());
  const before = await results();
  for (const kind of KINDS.filter((candidate) => candidate !== TaskRuns)) {
    const list = () => ns.list<TaskyardObject<unknown, object>>(kind);
    await waitFor(list, (objects) =>
      objects.every((object) => findCondition(object, 'Ready')?.status === 'True'),
    );
  }

  for (const order of [documents, documents.toReversed()]) {
    const lines = (await ns.kubectlApply(...order)).trim().split('\n');
    // kubectl calls a Secret with stringData configured every time.
    expect(lines.filter((line) => !line.endsWith(' unchanged') && !line.startsWith('secret/'))).toEqual([]);
  }
  expect(await ns.tryKubectl(['diff', '-f', EXAMPLES])).toEqual({ code: 0, stdout: '', stderr: '' });
  expect(await results()).toEqual(before);
});

test('the examples that need more than a bare cluster are valid, and no two share a name', async ({
  newNamespace,
  expect,
}) => {
  const ns = await newNamespace({ shared: false });
  const output = await ns.kubectl([
    'apply',
    '--dry-run=server',
    '--output=name',
    '--recursive',
    '-f',
    EXAMPLES,
  ]);
  const names = output.trim().split('\n');
  expect(names.filter((name, at) => names.indexOf(name) !== at)).toEqual([]);
});
