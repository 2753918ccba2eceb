// What several plugins do to a pod template.
import type { V1Container } from '@kubernetes/client-node';
import type { Problem } from '../api/problem.ts';
import { parseQuantity } from '../api/quantity.ts';
import type { Resources } from '../api/resources.ts';
import type { Site } from '../placement/site.ts';
import { hostCount } from '../placement/tpu.ts';
import { resourceProblems } from '../pods/check.ts';
import { primaryName, type PodTemplate } from '../pods/pod.ts';
import { KUEUE_QUEUE_LABEL, literalEnv, withEnv } from '../pods/template.ts';
import { problemIf } from './plugin.ts';

export function primaryOf(template: PodTemplate): V1Container {
  const primary = template.spec.containers.find(({ name }) => name === primaryName(template));
  if (!primary) throw new Error(`the pod has no container named ${primaryName(template)}`);
  return primary;
}

/** Whole cores, at least one. */
export function coresOf(template: PodTemplate): number {
  const { limits, requests } = primaryOf(template).resources ?? {};
  return Math.max(Math.ceil(parseQuantity(limits?.cpu ?? requests?.cpu ?? '1') ?? 1), 1);
}

/** Has the Python host load an inline handler so that its functions can be sent to workers, as a script's can. */
export function withPortableHandler(template: PodTemplate): PodTemplate {
  return withEnv(template, literalEnv({ TASKYARD_PICKLE_BY_VALUE: '1' }));
}

/** Kueue admits a whole Job or RayJob at once, so its label goes on that and not on the pods. */
export function liftQueueLabel(template: PodTemplate): {
  labels: Record<string, string>;
  template: PodTemplate;
} {
  const { [KUEUE_QUEUE_LABEL]: queue, ...labels } = template.metadata.labels;
  return {
    labels: queue === undefined ? {} : { [KUEUE_QUEUE_LABEL]: queue },
    template: { ...template, metadata: { ...template.metadata, labels } },
  };
}

export function singleHostProblems(resources: Resources | undefined, field: string): Problem[] {
  return problemIf(
    hostCount(resources) > 1,
    `${field}.tpu`,
    'is a slice of several hosts, but this is one pod; choose a smaller topology',
  );
}

/** For the `resources` of a plugin's other pods. */
export function ownResourceProblems(resources: Resources | undefined, site: Site, field: string): Problem[] {
  return [
    ...resourceProblems(resources, site, field),
    ...problemIf(
      resources?.gpuFallback,
      `${field}.gpuFallback`,
      "works only in the run's own resources; move it there",
    ),
  ];
}
