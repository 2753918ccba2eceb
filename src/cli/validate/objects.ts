// Finds Taskyard's objects among the documents, and checks each by itself.
import { KINDS } from '../../api/kinds.ts';
import { API_VERSION, GROUP } from '../../api/labels.ts';
import { fieldPath } from '../../api/problem.ts';
import type { KubeObject } from '../../kube/resource.ts';
import { isJsonObject, type Json, type JsonObject } from '../../lib/json.ts';
import type { Finding, SourceDocument, Surprise } from '../files/source.ts';
import { closest } from '../suggest.ts';
import { schemaAt, schemaOfKind, type AnyKind } from './fields.ts';
import { checkSchema, valueAt, type Remark } from './schema.ts';

/** An object in a file. Its metadata has only what was written. */
export class Written {
  readonly document: SourceDocument;
  readonly object: KubeObject;
  /** Undefined for an object of another group. */
  readonly kind: AnyKind | undefined;
  /** Its spec has the types of the schema, so code may rely on them. */
  sound = false;
  readonly findings: Finding[] = [];

  constructor(document: SourceDocument, object: JsonObject, kind?: AnyKind) {
    this.document = document;
    this.object = {
      ...object,
      metadata: isJsonObject(object.metadata) ? object.metadata : {},
    } as unknown as KubeObject;
    this.kind = kind;
  }

  get valid(): boolean {
    return this.findings.every(({ severity }) => severity !== 'error');
  }

  report({ field, message, severity, part }: Remark): void {
    const { name, generateName } = this.object.metadata as { name?: unknown; generateName?: unknown };
    const object = [this.object.kind, name ?? generateName]
      .filter((text) => typeof text === 'string' && /^[\w.-]+$/.test(text))
      .join('/');
    if (this.findings.some((finding) => finding.field === field && finding.message === message)) return;
    this.findings.push({
      ...this.document.locate(field, part),
      severity: severity ?? 'error',
      object,
      field,
      message,
    });
  }
}

const KIND_NAMES = KINDS.map(({ kind }) => kind);

function isOurs(apiVersion: string): boolean {
  return closest(apiVersion.split('/')[0] ?? '', [GROUP, 'taskyard', 'taskyard.io']) !== undefined;
}

function missingHeader(object: JsonObject, field: 'apiVersion' | 'kind'): Remark {
  const slip = Object.keys(object).find((key) => closest(key, [field]) && key !== field);
  if (slip) return { field: slip, part: 'key', message: `unknown field; did you mean ${field}?` };
  const example = field === 'kind' ? KIND_NAMES.join(', ') : API_VERSION;
  return { field, message: `is required in every Kubernetes object; Taskyard has ${example}` };
}

/** What keeps the object from being taken for one of a known kind. */
function headerRemarks(object: JsonObject): Remark[] {
  const { apiVersion, kind } = object;
  if (typeof apiVersion !== 'string') return [missingHeader(object, 'apiVersion')];
  if (typeof kind !== 'string') return [missingHeader(object, 'kind')];
  if (!isOurs(apiVersion)) return [];
  const likely = closest(kind, KIND_NAMES) ?? closest(`Task${kind}`, KIND_NAMES);
  const advice = likely ? `did you mean ${likely}?` : `there are: ${KIND_NAMES.join(', ')}`;
  return [
    ...(apiVersion === API_VERSION ? [] : [{ field: 'apiVersion', message: `must be ${API_VERSION}` }]),
    ...(KIND_NAMES.includes(kind)
      ? []
      : [{ field: 'kind', message: `Taskyard has no kind ${kind}; ${advice}` }]),
  ];
}

/** `no` for a boolean and `0400` for a file mode mean just what kubectl makes of them. */
function isIntended({ path, part }: Surprise, kind: AnyKind, object: Json): boolean {
  if (part === 'key') return false;
  const value = valueAt(object, path);
  if (typeof value === 'number' && /^(defaultM|m)ode$/.test(String(path.at(-1)))) return true;
  const declared = path.at(-1) === 'default' ? valueAt(object, [...path.slice(0, -1), 'type']) : undefined;
  const type = schemaAt(schemaOfKind(kind), path)?.type ?? declared;
  return type === 'boolean' || type === 'number';
}

export function readObject(document: SourceDocument): Written {
  const { value } = document;
  if (!isJsonObject(value)) {
    const stray = new Written(document, {});
    stray.report({
      field: '',
      message: 'a document must be one object with apiVersion and kind; put --- between objects',
    });
    return stray;
  }
  const remarks = headerRemarks(value);
  const ours = typeof value.apiVersion === 'string' && isOurs(value.apiVersion);
  const kind: AnyKind | undefined = KINDS.find((candidate) => ours && candidate.kind === value.kind);
  const checked = kind && checkSchema(kind, value, (field) => document.plainText(field));
  const written = new Written(document, checked?.object ?? value, kind);
  written.sound = checked?.sound ?? false;
  for (const remark of [...remarks, ...(checked?.remarks ?? [])]) written.report(remark);
  return written;
}

/** Comes last: where there is an error, it has said all that a warning would. */
export function reportSurprises(written: Written, isBooleanInput: (surprise: Surprise) => boolean): void {
  const { document, kind, findings } = written;
  if (!kind) return;
  for (const surprise of document.surprises) {
    const { path, part, message } = surprise;
    const field = fieldPath(path);
    const refused = part === 'value' && findings.some((finding) => finding.field === field);
    if (refused || isIntended(surprise, kind, document.value) || isBooleanInput(surprise)) continue;
    written.report({ field, part, message, severity: 'warning' });
  }
}
