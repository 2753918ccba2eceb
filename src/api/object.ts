import { z } from 'zod';
import type { KubeObject, ObjectMeta, Resource } from '../kube/resource.ts';
import { API_VERSION } from './labels.ts';
import { count, instant } from './rules.ts';

export const condition = z.object({
  type: z.string().describe('What the condition is about.'),
  status: z.enum(['True', 'False', 'Unknown']).describe('Whether it holds.'),
  reason: z.string().describe('The cause, in one word.'),
  message: z.string().describe('The cause, and what to do about it.'),
  lastTransitionTime: instant.describe('When `status` last changed.'),
  observedGeneration: count.optional().describe('The generation that it describes.'),
});
export type Condition = z.infer<typeof condition>;

/** The status fields of every kind. */
export const commonStatus = {
  observedGeneration: count.optional().describe('The generation that this status describes.'),
  conditions: z
    .array(condition)
    .max(8)
    .meta({ 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': ['type'] })
    .optional()
    .describe('`Ready` (on a run, `Succeeded`), with `Reconciling` and `Stalled` while they hold.'),
};

export interface TaskyardObject<Spec, Status> extends KubeObject {
  metadata: ObjectMeta & { namespace: string };
  spec: Spec;
  status?: Status;
}

export interface PrinterColumn {
  name: string;
  type: 'string' | 'integer' | 'boolean' | 'date';
  jsonPath: string;
  /** 1 shows the column with `-o wide` only. */
  priority?: 1;
}

/** Everything that a CRD, a reference page and a client need to know of a kind. */
export interface Kind<T extends KubeObject> extends Resource<T> {
  description: string;
  shortNames: string[];
  spec: z.ZodType;
  status: z.ZodType;
  columns: PrinterColumn[];
}

export function defineKind<T extends KubeObject>(kind: Omit<Kind<T>, 'apiVersion' | 'namespaced'>): Kind<T> {
  return { apiVersion: API_VERSION, namespaced: true, ...kind };
}

export const READY_COLUMNS: PrinterColumn[] = [
  { name: 'Ready', type: 'string', jsonPath: '.status.conditions[?(@.type=="Ready")].status' },
  { name: 'Reason', type: 'string', jsonPath: '.status.conditions[?(@.type=="Ready")].reason' },
];

export function findCondition(
  object: { status?: { conditions?: Condition[] } },
  type: string,
): Condition | undefined {
  return object.status?.conditions?.find((candidate) => candidate.type === type);
}
