// What makes two attempts share a pool, and how a worker's pod says which pool it is in.
import { z } from 'zod';
import { GROUP, Label } from '../api/labels.ts';
import type { QueueSpec } from '../api/queue.ts';
import type { RunConfig } from '../api/run-config.ts';
import { containerSettings, type Reusable } from '../api/settings.ts';
import type { Pod } from '../kube/resource.ts';
import { digest } from '../lib/hash.ts';
import type { PodTemplate } from '../pods/pod.ts';
import { sizingOf } from './sizing.ts';

export const POOL_LABEL = `${GROUP}/pool`;
const POOL_ANNOTATION = `${GROUP}/pool-settings`;

const poolSettings = z.object({
  environment: z.string(),
  /** As the run that began the pool had it. */
  reusable: containerSettings.reusable,
  /** A run asked for this sizing, so the environment's does not apply. */
  overridden: z.boolean(),
  /** The `revisionOf` the environment that the pool belongs to. */
  revision: z.string().optional(),
});
export type PoolSettings = z.infer<typeof poolSettings>;

export interface PoolIdentity extends PoolSettings {
  readonly namespace: string;
  readonly hash: string;
}

export interface PoolRequest {
  namespace: string;
  config: RunConfig;
  queue: QueueSpec | undefined;
  /** A run's own `reusable`. */
  override: Reusable | undefined;
}

export function poolKey({ namespace, hash }: Pick<PoolIdentity, 'namespace' | 'hash'>): string {
  return `${namespace}/${hash}`;
}

/** Every setting that reaches a worker's pod. The counts and TTLs do not, so editing them replaces no worker. */
function podSettings(config: RunConfig): unknown[] {
  const { environment, image, resources, envVars, secrets, podTemplate, basePodTemplate, spot } = config;
  const { concurrency } = sizingOf(config.reusable);
  const pod = [image, resources, envVars, secrets, podTemplate, basePodTemplate];
  return [environment, ...pod, config.interruptible, spot, concurrency];
}

/** Changes when an edit to an environment outdates its workers. */
export function revisionOf(environmentConfig: RunConfig): string {
  return digest([podSettings(environmentConfig), environmentConfig.reusable?.enabled === false], 12);
}

/** Requests with one signature get one pool. It is far cheaper than building the pod. */
export function signatureOf({ namespace, config, queue, override }: PoolRequest, agent: string): string {
  const ofQueue = [queue?.priorityClassName, queue?.kueueQueue];
  return JSON.stringify([namespace, podSettings(config), ofQueue, override, agent]);
}

export function hashOf(template: PodTemplate, { config, override }: PoolRequest, agent: string): string {
  return digest([config.environment, template, sizingOf(config.reusable).concurrency, override, agent], 16);
}

export function poolMarks({
  namespace: _namespace,
  hash,
  ...settings
}: PoolIdentity): PodTemplate['metadata'] {
  return { labels: { [POOL_LABEL]: hash }, annotations: { [POOL_ANNOTATION]: JSON.stringify(settings) } };
}

/** Undefined for a pod that is no worker. */
export function poolOfPod({ metadata }: Pod): PoolIdentity | undefined {
  const { namespace = '', labels = {}, annotations = {} } = metadata;
  const hash = labels[POOL_LABEL];
  if (hash === undefined || labels[Label.run] !== undefined) return undefined;
  try {
    return { namespace, hash, ...poolSettings.parse(JSON.parse(annotations[POOL_ANNOTATION] ?? '')) };
  } catch {
    // It joins a pool that no run asks for, which dissolves and so deletes it.
    return { namespace, hash: `${hash}-unreadable`, environment: '', overridden: false };
  }
}
