// Objects cut down to what the page shows.
import type { TaskEnvironment } from '../api/environment.ts';
import { Label } from '../api/labels.ts';
import { findCondition } from '../api/object.ts';
import type { TaskQueue } from '../api/queue.ts';
import { isPooled } from '../api/run-config.ts';
import { parentOf, type TaskRun } from '../api/run.ts';
import type { Task } from '../api/task.ts';
import type { Trigger } from '../api/trigger.ts';
import type { Declarations } from '../api/values.ts';
import { ownLabels } from '../client/runs.ts';
import { phaseOf, remedyOf } from '../client/summary.ts';
import { isJsonObject, type Json, type JsonObject } from '../lib/json.ts';
import type * as View from './protocol.ts';

const MAX_INLINE_LENGTH = 40;
const MAX_VALUE_LENGTH = 20_000;

type Definition = Task | TaskEnvironment | Trigger | TaskQueue;

function identity({ metadata: { uid, namespace, name } }: Definition | TaskRun): View.Row {
  return { uid, namespace, name };
}

function definition(object: Definition): View.DefinitionRow {
  const found = findCondition(object, 'Ready');
  const ready = found && { holds: found.status === 'True', reason: found.reason, message: found.message };
  return { ...identity(object), ready };
}

function inWords(value: unknown): string {
  if (Array.isArray(value)) return value.map(inWords).join(', ');
  if (!isJsonObject(value)) return typeof value === 'string' ? value : JSON.stringify(value);
  return inWords(Object.entries(value).map(([key, member]) => `${key} ${inWords(member)}`)) || 'on';
}

function facts(values: Record<string, unknown>): View.Fact[] {
  return Object.entries(values)
    .map(([label, value]): View.Fact => [label, value === undefined ? '' : inWords(value)])
    .filter(([, text]) => text !== '');
}

const instantOf = (time: string | undefined): number | undefined => (time ? Date.parse(time) : undefined);

export function runRow(run: TaskRun): View.RunRow {
  const { metadata, spec, status } = run;
  const labels = Object.entries(ownLabels(run)).map(([key, value]) => `${key}=${value}`);
  return {
    ...identity(run),
    version: metadata.resourceVersion,
    task: spec.task,
    phase: phaseOf(run),
    reason: status?.reason,
    shortName: status?.shortName === spec.task ? undefined : status?.shortName,
    environment: status?.resolved?.environment,
    queue: status?.resolved?.queue,
    trigger: metadata.labels?.[Label.trigger],
    parent: parentOf(run)?.uid,
    labels: labels.join(' ') || undefined,
    attempts: status?.counters?.attempts,
    map: status?.map,
    created: Date.parse(metadata.creationTimestamp),
    started: instantOf(status?.startTime),
    ended: instantOf(status?.completionTime),
  };
}

export function runDetail(run: TaskRun, reportPath: string): View.RunDetail {
  const { spec, status } = run;
  const config = status?.resolved;
  const perItem = Boolean(spec.map && config?.report && isPooled(config));
  return {
    ...runRow(run),
    message: status?.message,
    remedy: remedyOf(run),
    aborting: spec.abort === true,
    parentName: parentOf(run)?.name,
    history: status?.attempts ?? [],
    links: status?.links ?? [],
    facts: facts({
      Image: config?.image,
      Resources: config?.resources,
      Retries: config?.retries,
      Timeout: config?.timeout,
      Deadline: config?.deadline,
      Cache: status?.cacheStatus === 'Disabled' ? undefined : status?.cacheStatus,
      'Maps over': spec.map?.input,
    }),
    report: perItem || status?.stored?.report ? { path: reportPath, perItem } : undefined,
  };
}

function readableJson(value: Json): string {
  const line = JSON.stringify(value);
  return line.length <= MAX_INLINE_LENGTH ? line : JSON.stringify(value, undefined, 2);
}

export function valuesOf(values: JsonObject): View.Value[] {
  return Object.entries(values).map(([name, value]) => {
    const isString = typeof value === 'string';
    const whole = isString ? value : readableJson(value);
    const text = whole.slice(0, MAX_VALUE_LENGTH);
    return { name, text, isString, omitted: whole.length - text.length };
  });
}

function fields(declared: Declarations = {}): View.Field[] {
  return Object.entries(declared).map(([name, field]) => ({
    ...field,
    name,
    default: field.default === undefined ? undefined : JSON.stringify(field.default),
  }));
}

export function taskRow(task: Task): View.TaskRow {
  const { spec } = task;
  return {
    ...definition(task),
    environment: spec.environment,
    docs: spec.docs,
    inputs: fields(spec.inputs),
    outputs: fields(spec.outputs),
    facts: facts({
      Code: spec.handler ? `${spec.handler.runtime} handler` : spec.script ? 'script' : 'command',
      Retries: spec.retries,
      Timeout: spec.timeout,
      Cache: spec.cache && (spec.cache.behavior ?? 'auto'),
      Queue: spec.queue,
    }),
  };
}

export function environmentRow(environment: TaskEnvironment): View.EnvironmentRow {
  const { spec, status } = environment;
  return {
    ...definition(environment),
    description: spec.description,
    pooled: isPooled(spec),
    pool: status?.pool,
    facts: facts({
      Image: status?.image ?? spec.image,
      Resources: spec.resources,
      Pool: isPooled(spec) ? spec.reusable : undefined,
      Plugin: spec.plugin && Object.keys(spec.plugin),
      Queue: spec.queue,
      'Depends on': spec.dependsOn,
    }),
  };
}

export function triggerRow(trigger: Trigger): View.TriggerRow {
  const { spec, status } = trigger;
  return {
    ...definition(trigger),
    task: spec.task,
    description: spec.description,
    schedule: status?.schedule ?? spec.cron,
    active: spec.active !== false,
    upcoming: status?.upcoming ?? [],
    lastFireTime: status?.lastFireTime,
    lastRun: status?.lastRun,
    pending: status?.pending?.length ?? 0,
    lastSkip: status?.skipped?.at(-1),
  };
}

export function queueRow(queue: TaskQueue): View.QueueRow {
  const { attempts, runs, waiting } = queue.status ?? {};
  return { ...definition(queue), limits: queue.spec, use: { attempts, runs, waiting } };
}
