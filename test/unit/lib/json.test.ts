import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { canonicalJson, nestsTooDeep, parseJson, sameJson, type Json } from '../../../src/lib/json.ts';

test.each([
  '9223372036854775807',
  '{"a":[-9007199254740993,1.5]}',
  '{"id":"12345678901234567890"}',
  '[1e+21]',
])('%s comes back as it was written', (text) => expect(JSON.stringify(parseJson(text))).toBe(text));

test('any 64-bit integer survives, with or without white space', async () => {
  const property = fc.property(
    fc.bigInt(-(2n ** 63n), 2n ** 63n),
    fc.constantFrom('', ' ', '\n'),
    (value, gap) => {
      expect(JSON.stringify(parseJson(`{"n":${gap}${value}}`))).toBe(`{"n":${value}}`);
    },
  );
  await fc.assert(property, { seed: 1 });
});

test('sameJson agrees with the canonical text', async () => {
  const value = fc.jsonValue({ maxDepth: 2 });
  const property = fc.property(value, value, (a, b) => {
    expect(sameJson(a, structuredClone(a))).toBe(true);
    expect(sameJson(a, b)).toBe(canonicalJson(a) === canonicalJson(b));
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});

test('key order and undefined members do not count', () => {
  expect(sameJson({ a: 1, b: undefined, c: 2 }, { c: 2, a: 1, d: undefined })).toBe(true);
  expect(sameJson({ a: 1 }, { a: 1, b: null })).toBe(false);
  expect(canonicalJson({ b: 1, a: { d: 1, c: 2 } })).toBe('{"a":{"c":2,"d":1},"b":1}');
});

test('an absurdly deep value is cut, and its neighbours keep their digits', () => {
  const deep = `${'[{"a":'.repeat(20_000)}"]}\\""${'}]'.repeat(20_000)}`;
  const [cut, neighbour] = parseJson(`[${deep},9007199254740993]`) as Json[];
  expect([nestsTooDeep(cut), JSON.stringify(neighbour)]).toEqual([true, '9007199254740993']);
});
