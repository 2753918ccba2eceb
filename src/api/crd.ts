import { z } from 'zod';
import type { KubeObject } from '../kube/resource.ts';
import { GROUP } from './labels.ts';
import type { Kind } from './object.ts';

export interface JsonSchema {
  type?: string;
  description?: string;
  /** Our own name for the type, for the field reference. */
  typeName?: string;
  properties?: Record<string, JsonSchema>;
  additionalProperties?: JsonSchema | boolean;
  items?: JsonSchema;
  required?: string[];
  enum?: unknown[];
  [keyword: string]: unknown;
}

export function jsonSchemaOf(schema: z.ZodType): JsonSchema {
  const { $schema, ...converted } = z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' });
  return converted as JsonSchema;
}

/** Rewrites JSON Schema into the structural subset that a CRD allows. */
function structural(schema: JsonSchema, inList = false): JsonSchema {
  const { typeName, propertyNames, properties, additionalProperties, items, exclusiveMinimum, ...node } =
    schema;
  if (node.maximum === Number.MAX_SAFE_INTEGER) delete node.maximum;
  if (node.minimum === Number.MIN_SAFE_INTEGER) delete node.minimum;
  if (exclusiveMinimum !== undefined)
    Object.assign(node, { minimum: exclusiveMinimum, exclusiveMinimum: true });
  if (node['x-kubernetes-int-or-string']) {
    // CEL gives the better message, but inside a list older API servers find it too costly.
    delete node[inList ? 'x-kubernetes-validations' : 'pattern'];
  } else if (node.type === undefined) {
    node['x-kubernetes-preserve-unknown-fields'] = true;
  }
  if (properties) {
    const fields = Object.entries(properties).map(([name, field]) => [name, structural(field, inList)]);
    node.properties = Object.fromEntries(fields);
  } else if (typeof additionalProperties === 'object') {
    node.additionalProperties = structural(additionalProperties, inList);
  }
  if (items) node.items = structural(items, true);
  return node;
}

export function rootSchema(kind: Kind<KubeObject>): JsonSchema {
  const spec = jsonSchemaOf(kind.spec);
  return {
    type: 'object',
    description: kind.description,
    required: spec.required ? ['spec'] : undefined,
    properties: {
      apiVersion: { type: 'string', description: 'The versioned schema of this object.' },
      kind: { type: 'string', description: 'The kind of this object.' },
      metadata: { type: 'object' },
      // An environment or a queue needs only a name.
      spec: { description: 'What you ask for.', ...spec, default: spec.required ? undefined : {} },
      status: {
        description: 'What the operator has observed.',
        ...jsonSchemaOf(kind.status),
        // It has one writer. Tracking who owns each field would double the object, and the cost of each write.
        'x-kubernetes-map-type': 'atomic',
      },
    },
  };
}

export function customResourceDefinition(kind: Kind<KubeObject>): object {
  const openAPIV3Schema = structural(rootSchema(kind));
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: {
      name: `${kind.plural}.${GROUP}`,
      labels: { 'app.kubernetes.io/part-of': 'taskyard' },
    },
    spec: {
      group: GROUP,
      scope: 'Namespaced',
      names: {
        kind: kind.kind,
        listKind: `${kind.kind}List`,
        plural: kind.plural,
        singular: kind.kind.toLowerCase(),
        shortNames: kind.shortNames,
        categories: ['taskyard'],
      },
      versions: [
        {
          name: 'v1',
          served: true,
          storage: true,
          subresources: { status: {} },
          additionalPrinterColumns: [
            ...kind.columns,
            { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' },
          ],
          schema: { openAPIV3Schema },
        },
      ],
    },
  };
}
