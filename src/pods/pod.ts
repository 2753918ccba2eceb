// What the builders and the readers of a pod agree on.
import type { V1Container, V1ContainerStatus, V1PodCondition, V1PodSpec } from '@kubernetes/client-node';
import { GROUP } from '../api/labels.ts';
import type { RunReason } from '../api/reasons.ts';
import type { Pod, Wire } from '../kube/resource.ts';

export const DEFAULT_PRIMARY = 'main';

export const Annotation = {
  primary: `${GROUP}/primary-container`,
  /** The accelerator that was asked for. */
  device: `${GROUP}/device`,
  /** Set when the pod's affinity allows only one kind of node. */
  capacity: `${GROUP}/capacity`,
  script: `${GROUP}/script`,
  inputs: `${GROUP}/inputs`,
} as const;

/** The device of a pod that takes any GPU. */
export const ANY_GPU = 'GPU';

/** A pod without a name or an owner. */
export interface PodTemplate {
  metadata: { labels: Record<string, string>; annotations: Record<string, string> };
  spec: V1PodSpec;
}

export type ContainerStatus = Wire<V1ContainerStatus>;

/** No pod can be built from this configuration or these inputs, however often it is tried. */
export class PodError extends Error {
  readonly reason: RunReason;

  constructor(reason: RunReason, message: string) {
    super(message);
    this.name = 'PodError';
    this.reason = reason;
  }
}

export function primaryName({ metadata }: { metadata: { annotations?: Record<string, string> } }): string {
  return metadata.annotations?.[Annotation.primary] ?? DEFAULT_PRIMARY;
}

/** A copy of a template with its primary container changed. */
export function mapPrimary<T extends PodTemplate>(
  template: T,
  change: (primary: V1Container) => V1Container,
): T {
  const containers = template.spec.containers.map((container) =>
    container.name === primaryName(template) ? change(container) : container,
  );
  return { ...template, spec: { ...template.spec, containers } };
}

/** Keeps the kubelet from expanding `$(NAME)` and `$$` in a command, an argument or a variable. */
export function literal(text: string): string {
  return text.replaceAll('$', '$$$$');
}

export function primaryStatus(pod: Pod): ContainerStatus | undefined {
  return pod.status?.containerStatuses?.find(({ name }) => name === primaryName(pod));
}

export function containerStatuses({ status }: Pod): ContainerStatus[] {
  return [...(status?.initContainerStatuses ?? []), ...(status?.containerStatuses ?? [])];
}

export function podCondition(pod: Pod, type: string): Wire<V1PodCondition> | undefined {
  return pod.status?.conditions?.find((condition) => condition.type === type);
}

export function isTerminal({ status }: Pod): boolean {
  return status?.phase === 'Succeeded' || status?.phase === 'Failed';
}

/** Whether no container runs or ever will. The kubelet says so about a second before it sets the phase. */
export function hasStopped(pod: Pod): boolean {
  if (isTerminal(pod)) return true;
  if (pod.metadata.deletionTimestamp && !pod.spec?.nodeName) return true;
  const ended = primaryStatus(pod)?.state?.terminated !== undefined;
  return ended && containerStatuses(pod).every(({ state }) => state?.terminated);
}
