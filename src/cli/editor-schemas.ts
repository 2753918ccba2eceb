import { rootSchema, type JsonSchema } from '../api/crd.ts';
import { KINDS } from '../api/kinds.ts';
import type { Kind } from '../api/object.ts';
import type { KubeObject } from '../kube/resource.ts';

const DRAFT = 'http://json-schema.org/draft-07/schema#';

const METADATA: JsonSchema = {
  type: 'object',
  properties: {
    name: { type: 'string', description: 'The name of the object.' },
    generateName: { type: 'string', description: 'A prefix for a random name, with `kubectl create`.' },
    namespace: { type: 'string' },
    labels: { type: 'object', additionalProperties: { type: 'string' } },
    annotations: { type: 'object', additionalProperties: { type: 'string' } },
  },
};

/** Says in plain JSON Schema what a CRD says with Kubernetes' extensions. */
function portable(schema: JsonSchema): JsonSchema {
  const { typeName, nullable, properties, additionalProperties, items, ...rest } = schema;
  const node: JsonSchema = Object.fromEntries(Object.entries(rest).filter(([key]) => !key.startsWith('x-')));
  if (node.maximum === Number.MAX_SAFE_INTEGER) delete node.maximum;
  if (schema['x-kubernetes-int-or-string']) node.anyOf = [{ type: 'integer' }, { type: 'string' }];
  if (typeName === 'cores') node.anyOf = [{ type: 'number' }, { type: 'string', pattern: '^[0-9.]+m?$' }];
  return {
    ...node,
    properties:
      properties &&
      Object.fromEntries(Object.entries(properties).map(([name, field]) => [name, portable(field)])),
    additionalProperties:
      typeof additionalProperties === 'object' ? portable(additionalProperties) : additionalProperties,
    items: items && portable(items),
  };
}

function objectSchema(kind: Kind<KubeObject>): JsonSchema {
  const { properties, required = [], description } = rootSchema(kind);
  return {
    title: kind.kind,
    description,
    type: 'object',
    required: ['apiVersion', 'kind', 'metadata', ...required],
    additionalProperties: false,
    properties: {
      apiVersion: { const: kind.apiVersion },
      kind: { const: kind.kind },
      metadata: METADATA,
      spec: portable(properties?.spec ?? {}),
      status: { type: 'object', description: 'Written by the operator.' },
    },
  };
}

function fileName({ kind }: Kind<KubeObject>): string {
  return `${kind.toLowerCase()}.json`;
}

/** JSON Schemas for editors, by their path in the repository. `taskyard.json` suits files that mix kinds. */
export function editorSchemas(): Map<string, string> {
  const anyKind = {
    title: 'Taskyard resources',
    allOf: KINDS.map((kind) => ({
      if: {
        required: ['apiVersion', 'kind'],
        properties: { apiVersion: { const: kind.apiVersion }, kind: { const: kind.kind } },
      },
      // oxlint-disable-next-line unicorn/no-thenable -- it is a keyword of JSON Schema
      then: { $ref: fileName(kind) },
    })),
  };
  const schemas = [
    ...KINDS.map((kind) => [fileName(kind), objectSchema(kind)] as const),
    ['taskyard.json', anyKind] as const,
  ];
  return new Map(
    schemas.map(([name, schema]) => [
      `schemas/${name}`,
      `${JSON.stringify({ $schema: DRAFT, ...schema }, null, 2)}\n`,
    ]),
  );
}
