import type { z } from 'zod';
import { isJsonObject, MAX_NESTING, nestsTooDeep } from '../lib/json.ts';

/** A mistake in an object: where it is, and what to do about it. */
export interface Problem {
  field: string;
  message: string;
}

export function fieldPath(path: readonly PropertyKey[]): string {
  return path
    .map((step) => (typeof step === 'number' ? `[${step}]` : `.${String(step)}`))
    .join('')
    .replace(/^\./, '');
}

/** Names the members of an object that nest too deep. */
export function nestingProblems(value: unknown, root: string): Problem[] {
  const message = `nests more than ${MAX_NESTING} levels deep; flatten it, or pass it as a string`;
  return Object.entries(isJsonObject(value) ? value : {})
    .filter(([, member]) => nestsTooDeep(member))
    .map(([name]) => ({ field: `${root}.${name}`, message }));
}

export function schemaProblems(schema: z.ZodType, value: unknown, root = 'spec'): Problem[] {
  const tooDeep = nestingProblems(value, root);
  if (tooDeep.length > 0) return tooDeep;
  const issues = schema.safeParse(value).error?.issues ?? [];
  return issues.map(({ path, message }) => ({ field: fieldPath([root, ...path]), message }));
}

export function describeProblems(problems: readonly Problem[]): string {
  const shown = problems.slice(0, 5).map(({ field, message }) => `${field}: ${message}`);
  if (problems.length > shown.length) shown.push(`and ${problems.length - shown.length} more`);
  return shown.join('; ');
}
