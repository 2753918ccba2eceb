import type { Event, Node, Pod } from '../kube/resource.ts';
import { gpuOfNode } from '../placement/accelerator.ts';
import { DEFAULT_SITE, type Site } from '../placement/site.ts';
import { capacityOfNode, type Capacity } from '../placement/spot.ts';
import type { Observation, Outcome, Placement } from '../runs/executor.ts';
import { failedInitContainer, outcomeOf } from './endings.ts';
import { Annotation, ANY_GPU, primaryName, primaryStatus } from './pod.ts';
import { waitOf } from './waits.ts';

/** What is known of a pod beside the pod itself. */
export interface Surroundings {
  now: number;
  node?: Node;
  site?: Site;
  /** From `lostAt`. */
  lostAt?: number;
  events?: readonly Event[];
}

export function placementOf(
  pod: Pod,
  { node, site = DEFAULT_SITE }: Omit<Surroundings, 'now'> = {},
): Placement {
  const { name, uid, annotations = {} } = pod.metadata;
  const placement = { pod: name, uid, container: failedInitContainer(pod)?.name ?? primaryName(pod) };
  if (!pod.spec?.nodeName) return placement;
  const labels = node?.metadata.labels;
  const capacity = labels
    ? capacityOfNode(labels, site)
    : (annotations[Annotation.capacity] as Capacity | undefined);
  const asked = annotations[Annotation.device];
  const device = (asked === ANY_GPU && labels && gpuOfNode(labels, site)) || asked;
  return { ...placement, node: pod.spec.nodeName, ...(capacity && { capacity }), ...(device && { device }) };
}

/** The kubelet rounds times down to seconds. This is the latest that one can mean, so that no timeout fires early. */
function latestMeaning(pod: Pod, time: string | undefined, now: number): number | undefined {
  // A container that never started has the epoch here.
  if (!time || Date.parse(time) <= 0) return undefined;
  return Math.min(Math.max(Date.parse(time), Date.parse(pod.metadata.creationTimestamp)) + 999, now);
}

function outcomeOrLoss(pod: Pod, { now, lostAt, events }: Surroundings): Outcome | undefined {
  const outcome = outcomeOf(pod, events);
  if (lostAt === undefined) return outcome;
  // The taint manager also evicts from healthy nodes, so its mark alone does not mean a lost one.
  const evictedForSilence =
    outcome?.kind === 'system' && outcome.message.startsWith('DeletionByTaintManager');
  if (!evictedForSilence && (outcome || lostAt > now)) return outcome;
  return { kind: 'system', reason: 'NodeLost', message: `the node ${pod.spec?.nodeName} stopped reporting` };
}

/** The state of the task in a pod. Its primary container decides, without waiting for the pod's phase. */
export function observePod(pod: Pod, surroundings: Surroundings): Observation {
  const { now, lostAt, events } = surroundings;
  const placement = placementOf(pod, surroundings);
  const { running, terminated } = primaryStatus(pod)?.state ?? {};
  const since = latestMeaning(pod, (running ?? terminated)?.startedAt, now);
  const outcome = outcomeOrLoss(pod, surroundings);
  if (outcome) {
    return { state: 'ended', outcome, placement, since, at: latestMeaning(pod, terminated?.finishedAt, now) };
  }
  if (running) return { state: 'running', since, placement, recheckAt: lostAt };
  return { ...waitOf(pod, events), placement, recheckAt: lostAt };
}
