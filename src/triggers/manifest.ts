import { API_VERSION, Label } from '../api/labels.ts';
import { TaskRuns, type TaskRun } from '../api/run.ts';
import type { TaskSpec } from '../api/task.ts';
import { SCHEDULED_TIME_ANNOTATION, type TriggerSpec } from '../api/trigger.ts';
import { objectKey, type Manifest, type ObjectRef } from '../kube/resource.ts';
import type { JsonObject } from '../lib/json.ts';
import { childName, labelValue } from '../lib/names.ts';
import { wholeSecondTimestamp } from '../lib/time.ts';
import { formatTime } from './times.ts';

const DEFAULT_TIME_INPUT = 'trigger_time';

/** With this label, which charts put on everything, Argo CD may take a run for a stray part of its application. */
const ARGO_TRACKING_LABEL = 'app.kubernetes.io/instance';
const ARGO_LEAVE_ALONE = {
  'argocd.argoproj.io/compare-options': 'IgnoreExtraneous',
  'argocd.argoproj.io/sync-options': 'Prune=false',
};

type Declaring = Pick<TaskSpec, 'inputs'>;

/** The time names the run, so a second try to create it collides with the first. */
export function runName(trigger: string, time: number): string {
  const digits = wholeSecondTimestamp(time).replaceAll(/[-:Z]/g, '');
  return childName(trigger, digits.replace('T', '-'));
}

export function timeInputOf(spec: TriggerSpec, task: Declaring): string | undefined {
  return spec.triggerTimeInput ?? (task.inputs?.[DEFAULT_TIME_INPUT] ? DEFAULT_TIME_INPUT : undefined);
}

export function inputsFor(spec: TriggerSpec, task: Declaring, time: number): JsonObject | undefined {
  const name = timeInputOf(spec, task);
  return name === undefined ? spec.inputs : { ...spec.inputs, [name]: formatTime(time) };
}

/** The run has no owner reference, so that deleting or renaming a trigger does not kill work in progress. */
export function runManifest(
  { metadata, spec }: { metadata: ObjectRef; spec: TriggerSpec },
  task: Declaring,
  time: number,
  createdBy: 'trigger' | 'cli' = 'trigger',
): Manifest<TaskRun> {
  return {
    apiVersion: API_VERSION,
    kind: TaskRuns.kind,
    metadata: {
      name: runName(metadata.name, time),
      namespace: metadata.namespace,
      labels: {
        ...spec.labels,
        [Label.task]: labelValue(spec.task),
        [Label.trigger]: labelValue(metadata.name),
        [Label.createdBy]: createdBy,
      },
      annotations: {
        ...(spec.labels?.[ARGO_TRACKING_LABEL] !== undefined && ARGO_LEAVE_ALONE),
        ...spec.annotations,
        [SCHEDULED_TIME_ANNOTATION]: formatTime(time),
      },
    },
    spec: {
      task: spec.task,
      inputs: inputsFor(spec, task, time),
      overrides: spec.overrides,
      overwriteCache: spec.overwriteCache,
    },
  };
}

export function scheduledTimeOf({ metadata }: TaskRun): number {
  return Date.parse(metadata.annotations?.[SCHEDULED_TIME_ANNOTATION] ?? '');
}

/** What a trigger and its runs have in common. It is the trigger's key, unless the name is too long for a label. */
export function historyKey({ namespace, name }: ObjectRef): string {
  return objectKey({ namespace, name: labelValue(name) });
}

/** Undefined for a run that no trigger made. */
export function historyKeyOf(run: TaskRun): string | undefined {
  const { namespace, labels } = run.metadata;
  const name = labels?.[Label.createdBy] === 'trigger' ? labels[Label.trigger] : undefined;
  return name === undefined || Number.isNaN(scheduledTimeOf(run))
    ? undefined
    : objectKey({ namespace, name });
}
