import type { z } from 'zod';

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

export function schemaProblems(schema: z.ZodType, value: unknown, root = 'spec'): Problem[] {
  const issues = schema.safeParse(value).error?.issues ?? [];
  return issues.map(({ path, message }) => ({ field: fieldPath([root, ...path]), message }));
}

export function describeProblems(problems: readonly Problem[]): string {
  const shown = problems.slice(0, 5).map(({ field, message }) => `${field}: ${message}`);
  if (problems.length > shown.length) shown.push(`and ${problems.length - shown.length} more`);
  return shown.join('; ');
}
