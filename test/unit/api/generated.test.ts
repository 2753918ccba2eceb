import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { generatedFiles } from '../../../scripts/generated-files.ts';
import { customResourceDefinition, rootSchema, type JsonSchema } from '../../../src/api/crd.ts';
import { KINDS } from '../../../src/api/kinds.ts';

function undescribed(schema: JsonSchema, path: string): string[] {
  const element = schema.items ?? schema.additionalProperties;
  if (typeof element === 'object' && !schema.properties) return undescribed(element, path);
  return Object.entries(schema.properties ?? {}).flatMap(([name, field]) => [
    ...(field.description ? [] : [`${path}.${name}`]),
    ...undescribed(field, `${path}.${name}`),
  ]);
}

test('generated files are current: run `npm run generate`', async () => {
  for (const [path, content] of await generatedFiles())
    expect(readFileSync(path, 'utf8'), path).toBe(content);
});

test.each(KINDS)('every field of $kind has a description', (kind) => {
  expect(undescribed(rootSchema(kind), '')).toEqual(['.metadata']);
});

test.each(KINDS)("$kind's CRD uses under half of the 256 KiB that client-side apply allows", (kind) => {
  expect(JSON.stringify(customResourceDefinition(kind)).length).toBeLessThan(128 * 1024);
});
