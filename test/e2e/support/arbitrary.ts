import * as fc from 'fast-check';
import type { JsonSchema } from '../../../src/api/crd.ts';

/** Few enough that fields refer to each other and collide, and awkward for shells, labels, paths and templates. */
const WORDS = [
  'a',
  'b',
  'main',
  'PATH',
  'TASKYARD_RUN',
  'a.b',
  'a-b',
  '1a',
  '__proto__',
  'constructor',
  'x'.repeat(63),
];
const AWKWARD = ['', ' ', '..', '..data', '$(PATH)', '$$', 'é💥', 'a\nb', 'a\0b', '"; exit 1', '#!'];
const CODE = ['#!/bin/sh\ntrue', '{{inputs.a}}', '{{run.name}}', 'https://example.com/{{inputs.a}}'];
const KEYWORDS = ['code', 'configMap:a', 'V5E', '2x2', '1g.5gb', 'T4:1'];
const PATHS = ['/etc/a', '/etc/a/', '/etc/../a', '/dev/shm', '/taskyard/task', '//'];
const TEXTS = [...WORDS, ...AWKWARD, ...CODE, ...KEYWORDS, ...PATHS, 'x'.repeat(253)];
const BY_TYPE_NAME: Record<string, unknown[]> = {
  duration: [0, 3600, '1h', '1.5h', '99999999999d'],
  size: [0, 1, '64Mi', '1.5Gi', '0.1Ki', '1G', '99999999999P'],
  cores: [0, 0.5, 1, '500m', '0.0001', '0.5m', 1e-9, 1e30, -1, 'x', true, [], {}],
  'count or string': [0, 1, 2 ** 40, 'T4:1', 't4', 'A100 80G:8', 'T4:0', 'T4:99999999999999999999', 'nope:1'],
};

const text = fc.constantFrom(...TEXTS);
const anything = fc.oneof(text, fc.jsonValue({ maxDepth: 1 }));
const named = fc.record(
  { name: fc.constantFrom(...WORDS), image: text, value: anything, mountPath: text },
  { requiredKeys: ['name'] },
);
const podSpecPart = fc.dictionary(
  fc.constantFrom(
    'containers',
    'initContainers',
    'volumes',
    'affinity',
    'tolerations',
    'nodeSelector',
    'securityContext',
    'typo',
  ),
  fc.oneof(anything, fc.array(named, { maxLength: 2 }), fc.array(anything, { maxLength: 1 })),
  { maxKeys: 2 },
);

/** Values that fit a schema's types, and sometimes its other rules. Each optional field is set one time in `oneIn`. */
export function arbitraryOf(schema: JsonSchema, oneIn: number, field = ''): fc.Arbitrary<unknown> {
  if (schema.typeName) return fc.constantFrom(...BY_TYPE_NAME[schema.typeName]!);
  if (schema.enum) return fc.constantFrom(...schema.enum);
  if (schema.items) return fc.array(arbitraryOf(schema.items, 2), { maxLength: 2 });
  if (schema.properties) {
    const fields = Object.entries(schema.properties).map(([name, inner]) => {
      const value = arbitraryOf(inner, 2, name);
      const absent = {
        arbitrary: fc.constant(undefined),
        weight: schema.required?.includes(name) ? 0 : oneIn - 1,
      };
      return [name, fc.oneof(absent, { arbitrary: value, weight: 1 })];
    });
    return fc.record(Object.fromEntries(fields));
  }
  if (typeof schema.additionalProperties === 'object') {
    return fc.dictionary(fc.constantFrom(...WORDS), arbitraryOf(schema.additionalProperties, 2), {
      maxKeys: 2,
    });
  }
  const {
    minimum = 0,
    maximum = Number.MAX_SAFE_INTEGER,
    maxLength = Infinity,
    pattern = '',
  } = schema as Record<string, never>;
  switch (schema.type) {
    case 'boolean':
      return fc.boolean();
    case 'integer':
    case 'number':
      return fc.constantFrom(minimum, 2, maximum);
    case 'string':
      return fc.constantFrom(
        ...TEXTS.filter((one) => one.length <= maxLength && new RegExp(pattern).test(one)),
      );
    case 'object':
      return field === 'spec'
        ? podSpecPart
        : fc.dictionary(fc.constantFrom(...WORDS), anything, { maxKeys: 1 });
    default:
      return anything;
  }
}
