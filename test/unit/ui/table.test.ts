import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import type { Row } from '../../../src/ui/protocol.ts';
import { Table } from '../../../src/ui/table.ts';

const row = (uid: string, name = 'a'): Row => ({ uid, name, namespace: 'n' });

test('a row that changes often is sent once, without the others', () => {
  const table = new Table('runs');
  table.replace([row('1'), row('2')]);
  table.takeChange();
  for (const name of ['b', 'c']) table.put(row('1', name));
  expect(table.takeChange()).toEqual({ kind: 'runs', put: [row('1', 'c')], remove: [] });
  expect(table.takeChange()).toBeUndefined();
});

test('a page that applies every change has the rows of the table', async () => {
  const steps = fc.array(
    fc.tuple(
      fc.constantFrom('put', 'remove', 'replace', 'send'),
      fc.constantFrom('1', '2', '3'),
      fc.string(),
    ),
  );
  const property = fc.property(steps, (all) => {
    const table = new Table('runs');
    const page = new Map<string, Row>();
    table.replace([]);
    for (const [step, uid, name] of [...all, ['send', '', '']] as const) {
      if (step === 'put') table.put(row(uid, name));
      if (step === 'remove') table.remove(uid);
      if (step === 'replace') table.replace([row(uid, name)]);
      const change = step === 'send' ? table.takeChange() : undefined;
      if (change?.reset) page.clear();
      change?.remove.forEach((gone) => page.delete(gone));
      change?.put.forEach((put) => page.set(put.uid, put));
    }
    expect(new Set(page.values())).toEqual(new Set(table.snapshot()?.put));
  });
  await fc.assert(property, { seed: 1 });
});
