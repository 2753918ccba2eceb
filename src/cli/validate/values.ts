// Advice for a value that the schema refuses.
import type { z } from 'zod';
import type { JsonSchema } from '../../api/crd.ts';
import { formatDuration, parseDuration } from '../../api/duration.ts';
import { formatBytes, parseQuantity } from '../../api/quantity.ts';
import { isJsonObject, type Json } from '../../lib/json.ts';
import { abbreviate } from '../../lib/text.ts';
import { closest } from '../suggest.ts';

export interface Refused {
  value: Json | undefined;
  /** How it was written, if without quotes. */
  plain: string | undefined;
  schema: JsonSchema | undefined;
}

const TYPE_NAMES: Record<string, string> = {
  string: 'text',
  int: 'a whole number',
  number: 'a number',
  boolean: 'true or false',
  array: 'a list',
  object: 'a map',
  record: 'a map',
};

const SYNONYMS: Record<string, string> = {
  str: 'string',
  int: 'integer',
  float: 'number',
  bool: 'boolean',
  list: 'array',
  dict: 'object',
  map: 'object',
  date: 'datetime',
  python3: 'python',
  javascript: 'node',
  typescript: 'node',
  nodejs: 'node',
};

const UNIT_WORDS = /\s*(ms|[smhd])(?:ec(?:ond)?|in(?:ute)?|(?:ou)?r|ay)?s?\b\s*/g;

function likelySize(text: string): string | undefined {
  const [, number, unit] = /^([\d.]+)\s*([kmgt])?i?b?$/i.exec(text) ?? [];
  const bytes = unit && parseQuantity(`${number}${unit.toUpperCase()}i`);
  if (!bytes) return undefined;
  return Number.isInteger(bytes) && number?.includes('.')
    ? formatBytes(bytes)
    : `${number}${unit.toUpperCase()}i`;
}

function likelyDuration(text: string): string | undefined {
  const millis = parseDuration(
    /^[\d.]+$/.test(text) ? `${text}s` : text.toLowerCase().replace(UNIT_WORDS, '$1'),
  );
  return millis === undefined ? undefined : formatDuration(millis);
}

function likelyValue({ value, schema }: Refused): string | undefined {
  if (typeof value !== 'string' && typeof value !== 'number') return undefined;
  const text = String(value).trim();
  if (schema?.typeName === 'size') return likelySize(text);
  if (schema?.typeName === 'duration') return likelyDuration(text);
  const choices = (schema?.enum ?? []).map(String);
  return choices.find((choice) => choice === SYNONYMS[text.toLowerCase()]) ?? closest(text, choices);
}

function shown(value: Json): string {
  if (Array.isArray(value)) return 'a list';
  return isJsonObject(value) ? 'a map' : abbreviate(JSON.stringify(value), 60);
}

function typeAdvice(expected: string, value: Json, { plain, schema }: Refused): string {
  const wanted = TYPE_NAMES[schema?.type === 'integer' ? 'int' : expected] ?? expected;
  if (expected === 'string' && plain)
    return `must be text, but ${plain} is read as ${typeof value === 'boolean' ? value : 'a number'}; write "${plain}"`;
  const problem = `must be ${wanted}, not ${shown(value)}`;
  if (wanted === 'a list' && typeof value === 'string') return `${problem}; write [first, second, ...]`;
  if (schema?.properties) {
    const [holder] = Object.entries(schema.properties).find(([, field]) => field.enum?.includes(value)) ?? [];
    if (holder) return `${problem}; write {${holder}: ${plain ?? shown(value)}}`;
    const fields = schema.required ?? Object.keys(schema.properties).slice(0, 3);
    return `${problem}; write {${fields.map((field) => `${field}: ...`).join(', ')}}`;
  }
  const quoted = typeof value === 'string' && !plain && /^(true|false|-?[\d.]+)$/.test(value);
  return quoted ? `${problem}; remove the quotes` : problem;
}

function limitAdvice(issue: z.core.$ZodIssueTooBig | z.core.$ZodIssueTooSmall): string {
  const [relation, limit] =
    issue.code === 'too_big'
      ? [issue.inclusive ? 'at most' : 'less than', issue.maximum]
      : [issue.inclusive ? 'at least' : 'more than', issue.minimum];
  if (issue.origin !== 'string' && issue.origin !== 'array') return `must be ${relation} ${limit}`;
  if (issue.code === 'too_small' && limit === 1) return 'must not be empty';
  return `must have ${relation} ${limit} ${issue.origin === 'string' ? 'characters' : 'items'}`;
}

export function valueAdvice(issue: z.core.$ZodIssue, refused: Refused): string {
  const { value, schema } = refused;
  if (value === undefined) return `is required${schema?.description ? `. ${schema.description}` : ''}`;
  if (issue.code === 'invalid_type') return typeAdvice(issue.expected, value, refused);
  if (issue.code === 'too_big' || issue.code === 'too_small') return limitAdvice(issue);
  const likely = likelyValue(refused);
  const problem =
    issue.code === 'invalid_value'
      ? `must be one of ${issue.values.join(', ')}, not ${shown(value)}`
      : issue.message;
  if (likely === undefined) return problem;
  if (schema?.typeName === 'size' && typeof value === 'string' && /\dm$/.test(value)) {
    return `${value} is thousandths of a byte; did you mean ${likely}?`;
  }
  return `${schema?.typeName ? `${shown(value)} is not a ${schema.typeName}` : problem}; did you mean ${likely}?`;
}
