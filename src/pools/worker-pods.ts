import { randomInt } from 'node:crypto';
import type { Runtime } from '../agent/protocol.ts';
import { TaskEnvironments } from '../api/environment.ts';
import { GROUP } from '../api/labels.ts';
import type { Gateway } from '../gateway/gateway.ts';
import { hasCode, isAlreadyExists } from '../kube/errors.ts';
import {
  controllerReference,
  CustomResourceDefinitions,
  Pods,
  type OwnerReference,
  type Pod,
} from '../kube/resource.ts';
import { childName } from '../lib/names.ts';
import { primaryName, type PodTemplate } from '../pods/pod.ts';
import type { PodRuntime } from '../pods/runtime.ts';
import { poolMarks, type PoolIdentity } from './identity.ts';
import { sizingOf } from './sizing.ts';

export interface Blueprint {
  template: PodTemplate;
  preload: Runtime | undefined;
}

export function newWorkerName({ environment, hash }: PoolIdentity): string {
  return childName(environment, `${hash.slice(0, 6)}-${randomInt(36 ** 5, 36 ** 6).toString(36)}`);
}

/** Creates and deletes the pods of workers. */
export class WorkerPods {
  readonly runtime: PodRuntime;
  readonly #gateway: Pick<Gateway, 'withAgent'>;
  #anchor: OwnerReference | 'forbidden' | undefined;

  constructor(runtime: PodRuntime, gateway: Pick<Gateway, 'withAgent'>) {
    this.runtime = runtime;
    this.#gateway = gateway;
  }

  /** Repeatable with one name. The pod is in the informer on return. */
  async create(name: string, pool: PoolIdentity, { template, preload }: Blueprint): Promise<void> {
    const { client, pods } = this.runtime.context;
    const { namespace } = pool;
    const marks = poolMarks(pool);
    const metadata = {
      name,
      namespace,
      labels: { ...template.metadata.labels, ...marks.labels },
      annotations: { ...template.metadata.annotations, ...marks.annotations },
      ownerReferences: await this.#owners(pool),
    };
    const { concurrency } = sizingOf(pool.reusable);
    const agent = { primaryContainer: primaryName(template), concurrency, preload };
    try {
      await this.runtime.create(this.#gateway.withAgent({ metadata, spec: template.spec }, agent));
    } catch (error) {
      if (!isAlreadyExists(error)) throw error;
      const existing = await client.get(Pods, { namespace, name });
      if (existing) pods.remember(existing);
    }
  }

  delete(pod: Pod): Promise<void> {
    return this.runtime.context.client.delete(Pods, pod.metadata);
  }

  /**
   * The garbage collector deletes a pod when its last owner goes. With the CRD as a second owner, a deleted
   * environment kills no started run: the operator removes its workers once they are idle.
   */
  async #owners({ namespace, environment: name }: PoolIdentity): Promise<OwnerReference[]> {
    this.#anchor ??= await this.#findAnchor();
    if (this.#anchor === 'forbidden') return [];
    const environment = this.runtime.context.environments.get({ namespace, name });
    return environment ? [controllerReference(TaskEnvironments, environment), this.#anchor] : [this.#anchor];
  }

  async #findAnchor(): Promise<OwnerReference | 'forbidden'> {
    const { client, log } = this.runtime.context;
    const { apiVersion, kind } = CustomResourceDefinitions;
    const name = `${TaskEnvironments.plural}.${GROUP}`;
    const crd = await client.get(CustomResourceDefinitions, { name }).catch((error: unknown) => {
      if (!hasCode(error, 403)) throw error;
      return undefined;
    });
    if (crd) return { apiVersion, kind, name, uid: crd.metadata.uid };
    log.warn({ crd: name }, 'cannot read this CRD, so pool workers get no owner');
    return 'forbidden';
  }
}
