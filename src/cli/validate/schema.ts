// One object against its schema: what `kubectl apply` would refuse.
import { z } from 'zod';
import type { JsonSchema } from '../../api/crd.ts';
import { fieldPath, type Problem } from '../../api/problem.ts';
import { dnsLabel, objectName, stringMap } from '../../api/rules.ts';
import { isJsonObject, type Json, type JsonObject } from '../../lib/json.ts';
import type { Path } from '../files/source.ts';
import { closest } from '../suggest.ts';
import { schemaAt, schemaOfKind, unknownFieldAdvice, type AnyKind } from './fields.ts';
import { valueAdvice } from './values.ts';

export interface Remark extends Problem {
  /** Default: an error. */
  severity?: 'warning';
  /** What to point at. Default: the value. */
  part?: 'key' | 'value';
}

const LABEL_VALUE = /^(([A-Za-z0-9][-\w.]{0,61})?[A-Za-z0-9])?$/;
const LABEL_KEY = /^([a-z0-9][-a-z0-9.]{0,252}\/)?([A-Za-z0-9][-\w.]{0,61})?[A-Za-z0-9]$/;
const SERVER_METADATA = `uid resourceVersion generation creationTimestamp deletionTimestamp selfLink
  deletionGracePeriodSeconds ownerReferences finalizers managedFields`.split(/\s+/);

const hasLabelKeys = (map: object): boolean => Object.keys(map).every((key) => LABEL_KEY.test(key));
const KEY_RULE = 'a key must be at most 63 letters, digits, -, _ and ., after an optional DOMAIN/';

const metadata = z
  .strictObject({
    ...Object.fromEntries(SERVER_METADATA.map((field) => [field, z.unknown().optional()])),
    name: objectName.optional(),
    generateName: z.string().optional(),
    namespace: dnsLabel.optional(),
    labels: z
      .record(z.string(), z.string().regex(LABEL_VALUE, 'must be at most 63 letters, digits, -, _ and .'))
      .refine(hasLabelKeys, KEY_RULE)
      .optional(),
    annotations: stringMap.refine(hasLabelKeys, KEY_RULE).optional(),
  })
  .refine(({ name, generateName }) => Boolean(name ?? generateName), 'needs a name');

export function valueAt(root: Json | undefined, path: Path): Json | undefined {
  return path.reduce<Json | undefined>((value, step) => {
    if (Array.isArray(value)) return value[Number(step)];
    return isJsonObject(value) && Object.hasOwn(value, step) ? value[step] : undefined;
  }, root);
}

/** The API server drops a null wherever the schema gives the field a type. */
function withoutNulls(value: Json, schema: JsonSchema | undefined, path: Path, dropped: Path[]): Json {
  if (Array.isArray(value))
    return value.map((item, index) => withoutNulls(item, schema?.items, [...path, index], dropped));
  if (!schema || !isJsonObject(value)) return value;
  const kept = Object.entries(value).flatMap(([name, member]): [string, Json][] => {
    const field = schemaAt(schema, [name]);
    if (member !== null || !field || field.nullable)
      return [[name, withoutNulls(member, field, [...path, name], dropped)]];
    dropped.push([...path, name]);
    return [];
  });
  return Object.fromEntries(kept);
}

function unknownMetadataAdvice(name: string): string {
  const likely = closest(name, metadata.keyof().options);
  return likely
    ? `unknown field; did you mean ${likely}?`
    : 'unknown field; metadata has name, namespace, labels and annotations';
}

/** The object as the API server would store it, and what it would refuse. */
export function checkSchema(
  kind: AnyKind,
  written: JsonObject,
  plainText: (field: string) => string | undefined = () => undefined,
): { object: JsonObject; remarks: Remark[]; sound: boolean } {
  const root = schemaOfKind(kind);
  const dropped: Path[] = [];
  const given = Object.entries(isJsonObject(written.metadata) ? written.metadata : {});
  const object: JsonObject = {
    spec: {},
    ...(withoutNulls(written, root, [], dropped) as JsonObject),
    metadata: Object.fromEntries(given.filter(([, value]) => value !== null)),
  };
  const unchecked = z.unknown().optional();
  const whole = z.strictObject({
    apiVersion: unchecked,
    kind: unchecked,
    metadata,
    spec: kind.spec,
    status: unchecked,
  });
  const issues = (): z.core.$ZodIssue[] => whole.safeParse(object).error?.issues ?? [];

  // Unknown fields go first, so that the rules that span fields get their turn.
  const unknown = issues().flatMap((issue) => {
    if (issue.code !== 'unrecognized_keys') return [];
    const parent = issue.path as Path;
    return issue.keys.map((name): Remark => {
      delete (valueAt(object, parent) as JsonObject)[name];
      const message =
        parent[0] === 'metadata' ? unknownMetadataAdvice(name) : unknownFieldAdvice(kind, parent, name);
      return { field: fieldPath([...parent, name]), part: 'key', message };
    });
  });
  const refused = issues().map((issue): Remark => {
    const path = issue.path as Path;
    const field = fieldPath(path);
    const found = { value: valueAt(object, path), plain: plainText(field), schema: schemaAt(root, path) };
    return { field, message: valueAdvice(issue, found) };
  });
  const empty = dropped
    .filter((path) => path.length > 1 && path[0] === 'spec')
    .map((path): Remark => ({
      field: fieldPath(path),
      severity: 'warning',
      message: 'has no value, so it counts as not set',
    }));
  return { object, remarks: [...unknown, ...refused, ...empty], sound: refused.length === 0 };
}
