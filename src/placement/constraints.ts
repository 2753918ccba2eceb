import type {
  V1NodeSelectorRequirement,
  V1NodeSelectorTerm,
  V1PodSpec,
  V1Toleration,
} from '@kubernetes/client-node';
import { canonicalJson } from '../lib/json.ts';
import type { LabelSet } from './catalogue.ts';

/** Requirements that a node must meet together. */
export type Term = V1NodeSelectorRequirement[];

export interface Constraints {
  /** A node must meet one of these. None means that any node will do. */
  anyOf: Term[];
  preferred?: Term[];
  tolerations: V1Toleration[];
}

export function termOf(labels: LabelSet): Term {
  return Object.entries(labels).map(([key, values]) => ({ key, operator: 'In', values: [...values] }));
}

/** Kubernetes takes any one term, so ours are multiplied into the pod's: appended, they could be bypassed. */
function intersect(terms: V1NodeSelectorTerm[], anyOf: Term[]): V1NodeSelectorTerm[] {
  return (terms.length > 0 ? terms : [{}]).flatMap((term) =>
    anyOf.map((ours) => ({ ...term, matchExpressions: [...(term.matchExpressions ?? []), ...ours] })),
  );
}

export function constrain(spec: V1PodSpec, { anyOf, preferred = [], tolerations }: Constraints): V1PodSpec {
  const nodeAffinity = { ...spec.affinity?.nodeAffinity };
  if (anyOf.length > 0) {
    const terms = nodeAffinity.requiredDuringSchedulingIgnoredDuringExecution?.nodeSelectorTerms ?? [];
    nodeAffinity.requiredDuringSchedulingIgnoredDuringExecution = {
      nodeSelectorTerms: intersect(terms, anyOf),
    };
  }
  if (preferred.length > 0) {
    nodeAffinity.preferredDuringSchedulingIgnoredDuringExecution = [
      ...(nodeAffinity.preferredDuringSchedulingIgnoredDuringExecution ?? []),
      ...preferred.map((matchExpressions) => ({ weight: 100, preference: { matchExpressions } })),
    ];
  }
  return {
    ...spec,
    ...(Object.keys(nodeAffinity).length > 0 && { affinity: { ...spec.affinity, nodeAffinity } }),
    ...(tolerations.length > 0 && {
      tolerations: uniqueValues([...(spec.tolerations ?? []), ...tolerations]),
    }),
  };
}

function uniqueValues<T>(values: T[]): T[] {
  return [...new Map(values.map((value) => [canonicalJson(value), value])).values()];
}
