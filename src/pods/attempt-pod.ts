import type { V1PodSpec } from '@kubernetes/client-node';
import { API_VERSION, Label, OUTCOME_FINALIZER } from '../api/labels.ts';
import type { RunConfig } from '../api/run-config.ts';
import { TaskRuns, type TaskRun } from '../api/run.ts';
import {
  controllerOf,
  controllerReference,
  type ObjectMeta,
  type OwnerReference,
  type Pod,
} from '../kube/resource.ts';
import { digest } from '../lib/hash.ts';
import { childName, labelValue } from '../lib/names.ts';
import type { PodTemplate } from './pod.ts';
import { literalEnv, withEnv } from './template.ts';

/** A pod that is ready to be created. */
export interface PodManifest {
  metadata: Partial<ObjectMeta> & { generateName?: string };
  spec?: V1PodSpec;
}

export interface AttemptIdentity {
  run: TaskRun;
  number: number;
  config: Pick<RunConfig, 'task' | 'interruptible'>;
}

/** Asks autoscalers not to end an attempt just to pack nodes more tightly. */
const DO_NOT_DISRUPT = {
  'cluster-autoscaler.kubernetes.io/safe-to-evict': 'false',
  'karpenter.sh/do-not-disrupt': 'true',
};

/** The same for ever, so that a second create collides; and never that of an earlier run of the same name. */
export function attemptPodName({ metadata }: TaskRun, number: number): string {
  return childName(metadata.name, `${digest(metadata.uid, 5)}-${number}`);
}

/** Adds the labels and variables that say whose pod it is. */
export function withIdentity(template: PodTemplate, { run, number, config }: AttemptIdentity): PodTemplate {
  const labels = {
    ...template.metadata.labels,
    [Label.run]: labelValue(run.metadata.name),
    [Label.task]: labelValue(config.task),
    [Label.attempt]: String(number),
  };
  const annotations = { ...(!config.interruptible && DO_NOT_DISRUPT), ...template.metadata.annotations };
  const variables = literalEnv({ TASKYARD_RUN: run.metadata.name, TASKYARD_ATTEMPT: String(number) });
  return withEnv({ ...template, metadata: { labels, annotations } }, variables);
}

/** A pod that its run owns. The janitor holds it until the attempt's end is recorded, then stops it and in time deletes it. */
export function attemptPod(
  template: PodTemplate,
  attempt: AttemptIdentity,
  name = attemptPodName(attempt.run, attempt.number),
): PodManifest & PodTemplate {
  const { metadata, spec } = withIdentity(template, attempt);
  return {
    metadata: {
      name,
      namespace: attempt.run.metadata.namespace,
      ...metadata,
      ownerReferences: [controllerReference(TaskRuns, attempt.run)],
      finalizers: [OUTCOME_FINALIZER],
    },
    spec,
  };
}

export function owningRun(pod: Pod): OwnerReference | undefined {
  const owner = controllerOf(pod);
  return owner?.kind === TaskRuns.kind && owner.apiVersion === API_VERSION ? owner : undefined;
}
