// Advice for a field that a kind does not have.
import { rootSchema, type JsonSchema } from '../../api/crd.ts';
import { environmentSpec } from '../../api/environment.ts';
import type { Kind } from '../../api/object.ts';
import { fieldPath } from '../../api/problem.ts';
import { overrides } from '../../api/settings.ts';
import { taskSpec } from '../../api/task.ts';
import type { KubeObject } from '../../kube/resource.ts';
import { memoize } from '../../lib/memoize.ts';
import type { Path } from '../files/source.ts';
import { closest, respelled } from '../suggest.ts';

export type AnyKind = Kind<KubeObject>;

export const schemaOfKind = memoize((kind: AnyKind) => rootSchema(kind));

/** What people bring from Flyte, Jobs and CronJobs. */
const FOREIGN_NAMES: Record<string, string> = {
  env: 'envVars',
  environmentVariables: 'envVars',
  backoffLimit: 'retries',
  maxRetries: 'retries',
  activeDeadlineSeconds: 'deadline',
  timeoutSeconds: 'timeout',
  ttlSecondsAfterFinished: 'ttlAfterFinished',
  schedule: 'cron',
  successfulJobsHistoryLimit: 'successfulRunsHistoryLimit',
  failedJobsHistoryLimit: 'failedRunsHistoryLimit',
  taskRef: 'task',
  params: 'inputs',
  parameters: 'inputs',
  mem: 'memory',
  ephemeralStorage: 'disk',
  code: 'source',
  language: 'runtime',
};

const FOREIGN_IDEAS: Record<string, string> = {
  'resources.requests': 'cpu and memory go directly under resources',
  'spec.suspend': 'a Trigger has `active: false`, and a TaskQueue `paused: true`',
};

const LEVELS = [
  { fields: environmentSpec.keyof().options, place: 'on the TaskEnvironment' },
  { fields: taskSpec.keyof().options, place: 'on the Task' },
  { fields: overrides.keyof().options, place: "in a run's overrides" },
];

export function schemaAt(root: JsonSchema, path: Path): JsonSchema | undefined {
  return path.reduce<JsonSchema | undefined>((schema, step) => {
    if (typeof step === 'number') return schema?.items;
    if (schema?.properties)
      return Object.hasOwn(schema.properties, step) ? schema.properties[step] : undefined;
    return typeof schema?.additionalProperties === 'object' ? schema.additionalProperties : undefined;
  }, root);
}

function fieldsOf(schema: JsonSchema | undefined): string[] {
  return Object.keys(schema?.properties ?? {});
}

function otherLevel(kind: AnyKind, parent: Path, name: string): string | undefined {
  const inOverrides = parent.at(-1) === 'overrides';
  if (!inOverrides && (parent.length !== 1 || kind.kind === 'TaskQueue')) return undefined;
  const places = LEVELS.filter(({ fields }) => respelled(name, fields)).map(({ place }) => place);
  if (places.length === 0) return undefined;
  return `cannot be set ${inOverrides ? 'in overrides' : `on a ${kind.kind}`}; set it ${places.join(' or ')}`;
}

/** The field one level up or down, which is a slip of indentation. */
function otherDepth(
  root: JsonSchema,
  parent: Path,
  name: string,
  direction: 'up' | 'down',
): string | undefined {
  const nearby =
    direction === 'up'
      ? [parent.slice(0, -1)]
      : fieldsOf(schemaAt(root, parent)).map((field) => [...parent, field]);
  const home = nearby.find((path) => path[0] !== 'status' && respelled(name, fieldsOf(schemaAt(root, path))));
  return home && (home.length === 0 ? 'belongs at the top level' : `belongs under ${fieldPath(home)}`);
}

export function unknownFieldAdvice(kind: AnyKind, parent: Path, name: string): string {
  const root = schemaOfKind(kind);
  const siblings = fieldsOf(schemaAt(root, parent));
  const offer = (field: string | undefined): string | undefined =>
    field !== undefined && siblings.includes(field) ? `unknown field; did you mean ${field}?` : undefined;
  const idea = FOREIGN_IDEAS[`${parent.at(-1)}.${name}`];
  const overridable = siblings.includes('overrides') && respelled(name, overrides.keyof().options);
  return (
    offer(respelled(name, siblings)) ??
    (overridable ? `belongs under ${fieldPath([...parent, 'overrides'])}` : undefined) ??
    otherLevel(kind, parent, name) ??
    offer(FOREIGN_NAMES[respelled(name, Object.keys(FOREIGN_NAMES)) ?? '']) ??
    (idea && `unknown field; ${idea}`) ??
    otherDepth(root, parent, name, 'down') ??
    otherDepth(root, parent, name, 'up') ??
    offer(closest(name, siblings)) ??
    `unknown field; here there are: ${siblings.join(', ')}`
  );
}
