import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { childName, labelValue } from '../../../src/lib/names.ts';

const objectNames = fc.stringMatching(/^[a-z0-9]([-.]?[a-z0-9]){0,120}$/, { size: 'large' });

test('every name gives a valid label value and a valid child name', async () => {
  const property = fc.property(objectNames, (name) => {
    expect(labelValue(name)).toMatch(/^[a-z0-9]([-a-z0-9.]{0,61}[a-z0-9])?$/);
    expect(childName(name, 'abc-1')).toMatch(/^[a-z0-9][-a-z0-9]{0,56}-abc-1$/);
  });
  await fc.assert(property, { seed: 1 });
});

test('names that differ only past the cut, or in a dot, stay distinct', () => {
  const prefix = 'x'.repeat(200);
  expect(labelValue(`${prefix}a`)).not.toBe(labelValue(`${prefix}b`));
  expect(childName(`${prefix}a`, '1')).not.toBe(childName(`${prefix}b`, '1'));
  expect(childName('a.b', '1')).not.toBe(childName('a-b', '1'));
});
