import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { Backlog } from '../../../src/pools/backlog.ts';

test('the backlog behaves as a list sorted by rank and then by arrival', async () => {
  const step = fc.record({ id: fc.nat(8), size: fc.nat(2), sendBack: fc.boolean() });
  const rankOf = (id: number) => (id % 3) - 1;
  await fc.assert(
    fc.property(fc.array(step, { maxLength: 60, size: 'max' }), (steps) => {
      const backlog = new Backlog<number>();
      const model = new Map<number, number>();
      for (const { id, size, sendBack } of steps) {
        backlog.set(id, rankOf(id), size);
        if (sendBack) backlog.sendBack(id);
        if (size === 0 || sendBack) model.delete(id);
        if (size > 0) model.set(id, size);
        expect(backlog.first).toBe([...model.keys()].sort((a, b) => rankOf(b) - rankOf(a))[0]);
        expect(backlog.size).toBe(model.values().reduce((a, b) => a + b, 0));
      }
    }),
    { seed: 1, numRuns: 50 },
  );
});
