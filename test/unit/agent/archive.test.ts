import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import * as fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { listEntries, pack, unpack } from '../../../src/agent/archive.ts';

test('a directory comes back the same, wherever the chunks are cut', async () => {
  const root = mkdtempSync(join(tmpdir(), 'archive-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  const files = fc.array(fc.uint8Array({ maxLength: 100 }), { maxLength: 4 });
  const roundTrip = fc.asyncProperty(
    files,
    fc.integer({ min: 1, max: 300 }),
    async (contents, chunkBytes) => {
      const [from, to] = [mkdtempSync(join(root, 'from')), mkdtempSync(join(root, 'to'))];
      mkdirSync(join(from, 'a\nb', 'empty'), { recursive: true });
      symlinkSync('../elsewhere', join(from, 'link'));
      contents.forEach((data, index) =>
        writeFileSync(join(from, 'a\nb', `é${index}`), data, { mode: 0o700 }),
      );
      const entries = await listEntries(from);
      await unpack(to, pack(from, entries, chunkBytes));
      expect(await listEntries(to)).toMatchObject(
        entries.map((entry) =>
          'modified' in entry ? { ...entry, modified: expect.closeTo(entry.modified, -1) } : entry,
        ),
      );
      contents.forEach((data, index) =>
        expect(readFileSync(join(to, 'a\nb', `é${index}`))).toEqual(Buffer.from(data)),
      );
    },
  );
  await fc.assert(roundTrip, { seed: 1, numRuns: 15 });
});
