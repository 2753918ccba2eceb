import { expect, test } from 'vitest';
import { typeMismatch, valueProblems, withDefaults, type ValueType } from '../../../src/api/values.ts';
import { parseJson } from '../../../src/lib/json.ts';

test.each<[ValueType, string, boolean]>([
  ['string', '""', true],
  ['string', 'false', false],
  ['integer', '9223372036854775807', true],
  ['integer', '1.5', false],
  ['integer', '"1"', false],
  ['number', '1', true],
  ['boolean', '0', false],
  ['datetime', '"2026-02-28T09:00:00.5+01:00"', true],
  ['datetime', '"2026-02-28"', true],
  ['datetime', '"2026-02-30T09:00:00Z"', false],
  ['datetime', '"2026-13-01"', false],
  ['array', '{}', false],
  ['object', '[]', false],
  ['object', '12345678901234567890', false],
  ['object', 'null', false],
  ['any', 'null', true],
])('%s takes %s: %s', (type, json, accepted) => {
  expect(typeMismatch(type, parseJson(json)) === undefined).toBe(accepted);
});

test('problems name the value and the remedy', () => {
  const declared = { country: { type: 'string' }, day: { type: 'datetime' } } as const;
  expect(valueProblems(declared, { country: false, constructor: 1 }, 'inputs')).toEqual([
    { field: 'inputs.country', message: 'must be a string, not false (in YAML, put it in quotes)' },
    { field: 'inputs.day', message: 'is required; give it a time such as 2026-01-31T09:00:00Z' },
    { field: 'inputs.constructor', message: 'is not declared by the task, which has: country, day' },
  ]);
});

test('falsy defaults and values count, and a null default makes an input optional', () => {
  const declared = {
    a: { type: 'integer', default: 5 },
    b: { type: 'boolean', default: false },
    c: { type: 'string', default: null },
  } as const;
  expect(withDefaults(declared, { a: 0 })).toEqual({ a: 0, b: false, c: null });
  expect(valueProblems(declared, { c: null }, 'inputs')).toEqual([]);
});
