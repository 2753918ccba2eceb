import { z } from 'zod';
import { isJsonObject, type JsonObject } from '../lib/json.ts';

/** One constraint, stated twice: as CEL for the API server, and as code for offline validation. */
export interface Rule<T> {
  cel: string;
  holds: (value: T) => boolean;
  message: string;
}

export function withRules<S extends z.ZodType>(schema: S, ...rules: Rule<z.output<S>>[]): S {
  return rules
    .reduce((checked, { holds, message }) => checked.refine(holds, message), schema)
    .meta({ 'x-kubernetes-validations': rules.map(({ cel, message }) => ({ rule: cel, message })) });
}

function countRule<T extends object>(fields: (keyof T & string)[], least: 0 | 1, message: string): Rule<T> {
  const count = fields.map((field) => `(has(self.${field}) ? 1 : 0)`).join(' + ');
  return {
    cel: `${count} ${least === 1 ? '==' : '<='} 1`,
    holds: (value) => [least, 1].includes(fields.filter((field) => value[field] !== undefined).length),
    message,
  };
}

export function exactlyOneOf<T extends object>(...fields: (keyof T & string)[]): Rule<T> {
  return countRule(fields, 1, `set exactly one of ${fields.join(', ')}`);
}

export function atMostOneOf<T extends object>(...fields: (keyof T & string)[]): Rule<T> {
  return countRule(fields, 0, `set at most one of ${fields.join(', ')}`);
}

/** A bounded map whose keys match a pattern. */
export function mapOf<V extends z.ZodType>(
  values: V,
  keys: { pattern: string; message: string; max: number },
): z.ZodRecord<z.ZodString, V> {
  const syntax = new RegExp(keys.pattern);
  const bounded = z
    .record(z.string(), values)
    .refine((map) => Object.keys(map).length <= keys.max, `may have at most ${keys.max} entries`)
    .meta({ maxProperties: keys.max });
  return withRules(bounded, {
    cel: `self.all(key, key.matches('${keys.pattern}'))`,
    holds: (map) => Object.keys(map).every((key) => syntax.test(key)),
    message: keys.message,
  });
}

/** A list in which no two items have the same `name`. */
export function namedList<I extends z.ZodType<{ name: string }>>(item: I, max: number): z.ZodArray<I> {
  return z
    .array(item)
    .max(max)
    .refine((list) => new Set(list.map(({ name }) => name)).size === list.length, 'names must be unique')
    .meta({ 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': ['name'] });
}

interface IntOrString {
  typeName: string;
  /** What a string must match; `cel` says the same with a readable message. */
  pattern: string;
  cel: string;
  accepts: (value: number | string) => boolean;
  message: string;
}

export function intOrString(type: IntOrString): z.ZodType<number | string, number | string> {
  const wellTyped = (value: unknown): value is number | string =>
    typeof value === 'string' ? value.length <= 32 : Number.isInteger(value) && Number(value) >= 0;
  return z
    .custom<number | string>((value) => wellTyped(value) && type.accepts(value), type.message)
    .meta({
      typeName: type.typeName,
      'x-kubernetes-int-or-string': true,
      maxLength: 32,
      minimum: 0,
      pattern: type.pattern,
      'x-kubernetes-validations': [{ rule: `type(self) == int || ${type.cel}`, message: type.message }],
    });
}

/** An object that the API server keeps as it was written. */
export function openObject<T = JsonObject>(): z.ZodType<T, T> {
  return z
    .custom<T>(isJsonObject, 'must be an object')
    .meta({ type: 'object', 'x-kubernetes-preserve-unknown-fields': true });
}

export const objectName = z
  .string()
  .max(253)
  .regex(
    /^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$/,
    'must be the name of an object: lower-case letters, digits, - and .',
  );

export const secretKey = z
  .string()
  .max(253)
  .regex(/^[-._a-zA-Z0-9]+$/, 'must be the key of a Secret: letters, digits, -, . and _')
  .describe('The key in it. With neither `asEnvVar` nor `mount`, it becomes the variable KEY.');

export const dnsLabel = z
  .string()
  .max(63)
  .regex(/^[a-z0-9]([-a-z0-9]*[a-z0-9])?$/, 'must be lower-case letters, digits and -');

export const instant = z.string().meta({ format: 'date-time' });
export const count = z.int().min(0);
export const stringMap = z.record(z.string(), z.string());
