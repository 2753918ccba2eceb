import {
  environmentSpec,
  type EnvironmentSpec,
  type PoolStatus,
  type TaskEnvironment,
} from '../api/environment.ts';
import { describeProblems, schemaProblems, type Problem } from '../api/problem.ts';
import type { Context } from '../control/context.ts';
import { conditionsFor, saveStatus, type Readiness } from '../control/status.ts';
import { objectKey } from '../kube/resource.ts';
import type { WorkQueue } from '../kube/work-queue.ts';
import { memoize } from '../lib/memoize.ts';
import { environmentState, type OwnState } from './readiness.ts';

export interface EnvironmentFeatures {
  /** What the executors know to be wrong with a well-formed spec. */
  check: (spec: EnvironmentSpec) => Problem[];
  imageOf: (environment: TaskEnvironment) => OwnState;
  poolStatusOf: (key: string) => PoolStatus | undefined;
}

/** A busy pool changes with every run, and its status is not worth a write each. */
const POOL_STATUS_DELAY_MS = 1000;

export class EnvironmentController {
  readonly #context: Context;
  readonly #features: EnvironmentFeatures;
  readonly #queue: WorkQueue;
  readonly #dependantsOf: (key: string) => TaskEnvironment[];
  readonly #problemsOf: (spec: EnvironmentSpec) => Problem[];
  readonly #listeners: ((key: string) => void)[] = [];

  constructor(context: Context, features: EnvironmentFeatures) {
    this.#context = context;
    this.#features = features;
    this.#queue = context.controller('environments', (key) => this.#reconcile(key));
    this.#problemsOf = memoize((spec) => {
      const malformed = schemaProblems(environmentSpec, spec);
      return malformed.length > 0 ? malformed : features.check(spec);
    });
    this.#dependantsOf = context.environments.index(({ metadata, spec }) =>
      (spec.dependsOn ?? []).map((name) => objectKey({ namespace: metadata.namespace, name })),
    );
    context.environments.onChange(({ key, object, previous, deleted }) => {
      if (deleted || previous?.metadata.generation !== object.metadata.generation) this.changed(key);
    });
  }

  /** Worked out from the specs, not read from status, so a run never starts on a verdict that is out of date. */
  stateOf(environment: TaskEnvironment): OwnState {
    const { namespace } = environment.metadata;
    return environmentState(environment, {
      find: (name) => this.#context.environments.get({ namespace, name }),
      ownState: (one) => {
        const problems = this.#problemsOf(one.spec);
        if (problems.length === 0) return this.#features.imageOf(one);
        return { state: 'stalled', reason: 'InvalidSpec', message: describeProblems(problems) };
      },
    });
  }

  /** The listener hears of each environment whose `stateOf` may have changed. */
  onChange(listener: (key: string) => void): void {
    this.#listeners.push(listener);
  }

  /** The environment's own state changed, and with it that of all that depend on it. */
  changed(key: string): void {
    const affected = new Set([key]);
    for (const current of affected) {
      for (const { metadata } of this.#dependantsOf(current)) affected.add(objectKey(metadata));
      this.#queue.add(current);
      for (const listener of this.#listeners) listener(current);
    }
  }

  poolChanged(key: string): void {
    this.#queue.addAt(key, Date.now() + POOL_STATUS_DELAY_MS);
  }

  async #reconcile(key: string): Promise<void> {
    const environment = this.#context.environments.get(key);
    if (!environment) return;
    const state = this.stateOf(environment);
    const readiness: Readiness =
      'image' in state ? { state: 'ready', reason: 'Ready', message: 'Tasks can run.' } : state;
    await saveStatus(this.#context, this.#context.environments, environment, {
      ...conditionsFor(environment, readiness, Date.now()),
      image: 'image' in state ? state.image : undefined,
      pool: this.#features.poolStatusOf(key),
    });
  }
}
