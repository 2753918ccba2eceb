import { z } from 'zod';
import { isBigInteger, isJsonObject, type Json, type JsonObject } from '../lib/json.ts';
import { abbreviate } from '../lib/text.ts';
import type { Problem } from './problem.ts';
import { mapOf } from './rules.ts';

const valueType = z.enum(['string', 'integer', 'number', 'boolean', 'datetime', 'array', 'object', 'any']);
export type ValueType = z.infer<typeof valueType>;

export const anyValue = z.custom<Json>().meta({ nullable: true });

const output = z.strictObject({
  type: valueType.describe('The type of the value.'),
  description: z.string().max(1024).optional().describe('What the value means.'),
});

const input = output.extend({
  default: anyValue.optional().describe('The value when a run gives none. Without it the input is required.'),
});

const NAMES = {
  pattern: '^[A-Za-z_][A-Za-z0-9_]{0,62}$',
  message: 'a name must be at most 63 letters, digits and _, and not start with a digit',
  max: 128,
};

export const inputDeclarations = mapOf(input, NAMES);
export const outputDeclarations = mapOf(output, NAMES);
export type Declarations = Record<string, z.infer<typeof input>>;

const DATETIME = /^(\d{4}-\d\d-\d\d)([Tt ]([01]\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d+)?)?([Zz]|[+-]\d\d:\d\d)?)?$/;

function isDatetime(value: Json): boolean {
  const day = typeof value === 'string' ? DATETIME.exec(value)?.[1] : undefined;
  // Date rolls 30 February over into March, which the comparison catches.
  return day !== undefined && new Date(day).toJSON()?.startsWith(day) === true;
}

const TYPES: Record<ValueType, { expected: string; accepts: (value: Json) => boolean }> = {
  string: { expected: 'a string', accepts: (value) => typeof value === 'string' },
  integer: { expected: 'an integer', accepts: (value) => Number.isInteger(value) || isBigInteger(value) },
  number: { expected: 'a number', accepts: (value) => typeof value === 'number' || isBigInteger(value) },
  boolean: { expected: 'true or false', accepts: (value) => typeof value === 'boolean' },
  datetime: { expected: 'a time such as 2026-01-31T09:00:00Z', accepts: isDatetime },
  array: { expected: 'an array', accepts: Array.isArray },
  object: { expected: 'an object', accepts: isJsonObject },
  any: { expected: 'any value', accepts: () => true },
};

/** Why a value is not of a type, or undefined if it is. */
export function typeMismatch(type: ValueType, value: Json): string | undefined {
  if (TYPES[type].accepts(value)) return undefined;
  const unquoted = type === 'string' && (typeof value === 'boolean' || typeof value === 'number');
  const found = abbreviate(JSON.stringify(value), 80);
  return `must be ${TYPES[type].expected}, not ${found}${unquoted ? ' (in YAML, put it in quotes)' : ''}`;
}

export function withDefaults(declared: Declarations | undefined, values: JsonObject = {}): JsonObject {
  const defaults = Object.entries(declared ?? {}).flatMap(([name, declaration]): [string, Json][] =>
    declaration.default === undefined ? [] : [[name, declaration.default]],
  );
  return { ...Object.fromEntries(defaults), ...values };
}

/** Checks inputs or outputs against their declarations. `field` prefixes the names in messages. */
export function valueProblems(declared: Declarations, values: JsonObject, field: string): Problem[] {
  const problems: Problem[] = [];
  const report = (name: string, message: string | undefined): void => {
    if (message !== undefined) problems.push({ field: `${field}.${abbreviate(name, 80)}`, message });
  };
  for (const [name, { type, default: fallback }] of Object.entries(declared)) {
    const value = Object.hasOwn(values, name) ? values[name] : fallback;
    if (value === undefined) report(name, `is required; give it ${TYPES[type].expected}`);
    // `default: null` makes an input of any type optional.
    else if (value !== null || fallback !== null) report(name, typeMismatch(type, value));
  }
  for (const name of Object.keys(values)) {
    if (Object.hasOwn(declared, name)) continue;
    report(name, `is not declared by the task, which has: ${Object.keys(declared).join(', ') || 'none'}`);
  }
  return problems;
}
