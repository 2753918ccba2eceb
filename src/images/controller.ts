import { Counter } from 'prom-client';
import type { TaskEnvironment } from '../api/environment.ts';
import { imageBuild } from '../api/image-build.ts';
import { describeProblems, schemaProblems, type Problem } from '../api/problem.ts';
import type { Context } from '../control/context.ts';
import { ApiError, isAlreadyExists } from '../kube/errors.ts';
import type { Informer } from '../kube/informer.ts';
import { controllerOf, Jobs, objectKey, Pods, type Job, type Pod } from '../kube/resource.ts';
import type { WorkQueue } from '../kube/work-queue.ts';
import { sameJson } from '../lib/json.ts';
import { memoize } from '../lib/memoize.ts';
import { BUILD_LABEL, buildJob, buildJobName, type Build } from './job.ts';
import type { ImageOptions } from './options.ts';
import { planBuild } from './plan.ts';
import { buildProgress, type Progress } from './progress.ts';
import { imageState, type ImageState } from './verdict.ts';

interface Memory {
  /** Kept here as well, because the status has no image while a dependency is not ready. */
  image?: string;
  /** Why the API server would not take the Job or its pod. */
  refusal?: string;
  interruptions: number;
  announced?: ImageState;
}

const FINISHED_JOB_RETENTION_MS = 3_600_000;
const REFUSAL_RETRY_MS = 5000;
const RETRY_BASE_MS = 3000;
const RETRY_CAP_MS = 300_000;

function environmentKeyOf(job: Job): string {
  return objectKey({ namespace: job.metadata.namespace, name: controllerOf(job)?.name ?? '' });
}

/**
 * Turns each `imageBuild` into an image, by one Job. That Job is also what asks the registry for the tag, so the
 * operator reads no Secret and calls no host that a user has named.
 */
export class ImageController {
  readonly #context: Context;
  readonly #options: ImageOptions;
  readonly #queue: WorkQueue;
  readonly #jobs: Informer<Job>;
  readonly #jobsOf: (environmentKey: string) => Job[];
  readonly #podsOf: (jobUid: string) => Pod[];
  readonly #buildOf = memoize((environment: TaskEnvironment) => this.#plan(environment));
  readonly #memories = new Map<string, Memory>();
  readonly #listeners: ((key: string) => void)[] = [];
  readonly #jobsCreated: Counter;

  constructor(context: Context, options: ImageOptions) {
    this.#context = context;
    this.#options = options;
    this.#queue = context.controller('images', (key) => this.#reconcile(key));
    this.#jobs = context.watch(Jobs, { labelSelector: BUILD_LABEL });
    this.#jobsOf = this.#jobs.index((job) => [environmentKeyOf(job)]);
    this.#podsOf = context.pods.index((pod) =>
      pod.metadata.labels?.[BUILD_LABEL] ? [controllerOf(pod)?.uid ?? ''] : [],
    );
    this.#jobsCreated = new Counter({
      name: 'taskyard_image_jobs_total',
      help: 'Jobs created to look up or build an image.',
      registers: [context.metrics],
    });
    this.#jobs.onChange(({ object }) => this.#queue.add(environmentKeyOf(object)));
    context.pods.onChange(({ object: { metadata } }) => {
      const name = metadata.labels?.[BUILD_LABEL];
      const job = name && this.#jobs.get({ namespace: metadata.namespace, name });
      if (job) this.#queue.add(environmentKeyOf(job));
    });
    context.environments.onChange(({ key, object, previous, deleted }) => {
      if (deleted) this.#memories.delete(key);
      else if (object.spec.imageBuild || previous?.spec.imageBuild || !previous) this.#queue.add(key);
    });
  }

  /** Undefined for an environment without `imageBuild`. */
  imageOf(environment: TaskEnvironment): ImageState | undefined {
    const build = this.#buildOf(environment);
    if (!build) return undefined;
    if ('problems' in build)
      return { state: 'stalled', reason: 'InvalidSpec', message: describeProblems(build.problems) };
    const image = this.#knownImage(build);
    return image ? { image } : imageState(build, this.#progressOf(build));
  }

  /** The listener gets the key of each environment whose `imageOf` has changed. */
  onChange(listener: (key: string) => void): void {
    this.#listeners.push(listener);
  }

  #plan(environment: TaskEnvironment): Build | { problems: Problem[] } | undefined {
    const recipe = environment.spec.imageBuild;
    if (!recipe) return undefined;
    const { buildMode, agentImage, imageRegistry } = this.#options;
    const problems = schemaProblems(imageBuild, recipe, 'spec.imageBuild');
    if (buildMode === 'off' && recipe.builder !== 'local') {
      problems.push({
        field: 'spec.imageBuild.builder',
        message: 'builds are switched off in this cluster; set it to local',
      });
    }
    if (!agentImage)
      problems.push({ field: 'spec.imageBuild', message: 'needs an operator with --agent-image' });
    if (problems.length > 0) return { problems };
    const { namespace, name } = environment.metadata;
    const plan = planBuild(recipe, { namespace, name, defaultRegistry: imageRegistry });
    return 'problems' in plan
      ? plan
      : { environment, recipe, plan, jobName: buildJobName(environment, plan, this.#options) };
  }

  /** A built image's name holds its tag, so the status is all that a restart needs. */
  #knownImage({ environment, plan }: Build): string | undefined {
    const candidates = [
      environment.status?.image,
      this.#memories.get(objectKey(environment.metadata))?.image,
    ];
    return candidates.find((image) => image?.startsWith(`${plan.image}@`));
  }

  #jobOf({ environment, jobName }: Build): Job | undefined {
    return this.#jobs.get({ namespace: environment.metadata.namespace, name: jobName });
  }

  #progressOf(build: Build): Progress {
    const job = this.#jobOf(build);
    if (job) return buildProgress(job, this.#podsOf(job.metadata.uid));
    return { state: 'starting', cause: this.#memories.get(objectKey(build.environment.metadata))?.refusal };
  }

  async #reconcile(key: string): Promise<number | undefined> {
    const environment = this.#context.environments.get(key);
    // The garbage collector takes the Jobs of one that is gone.
    if (!environment || environment.metadata.deletionTimestamp) return undefined;
    const planned = this.#buildOf(environment);
    const build = planned && 'plan' in planned ? planned : undefined;
    for (const { metadata } of this.#jobsOf(key)) {
      if (metadata.name !== build?.jobName) await this.#context.client.delete(Jobs, metadata);
    }
    if (!build) return undefined;

    const memory = this.#memories.get(key) ?? { interruptions: 0 };
    this.#memories.set(key, memory);
    try {
      return await this.#advance(build, memory);
    } finally {
      const state = this.imageOf(environment);
      if (state && 'image' in state) memory.image = state.image;
      if (!sameJson(state, memory.announced)) for (const listener of this.#listeners) listener(key);
      memory.announced = state;
    }
  }

  async #advance(build: Build, memory: Memory): Promise<number | undefined> {
    const job = this.#jobOf(build);
    if (!job) return this.#knownImage(build) ? undefined : this.#create(build, memory);
    const progress = this.#progressOf(build);
    if (progress.state !== 'done' && progress.state !== 'interrupted') return undefined;

    const retryDelay = Math.min(RETRY_BASE_MS * 2 ** memory.interruptions, RETRY_CAP_MS);
    const removeAt = progress.at + (progress.state === 'done' ? FINISHED_JOB_RETENTION_MS : retryDelay);
    if (progress.state === 'done')
      [memory.image, memory.interruptions] = [`${build.plan.image}@${progress.digest}`, 0];
    if (Date.now() < removeAt) return removeAt;
    await this.#context.client.delete(Jobs, job.metadata);
    if (progress.state === 'interrupted') memory.interruptions++;
    return undefined;
  }

  async #create(build: Build, memory: Memory): Promise<number | undefined> {
    const { client } = this.#context;
    const job = buildJob(build, this.#options);
    const { name, namespace } = job.metadata;

    try {
      // A Job whose pod is refused, by a quota or by Pod Security, says so only in Events.
      const pod = {
        metadata: { name, namespace, labels: job.metadata.labels },
        spec: job.spec?.template.spec,
      };
      await client.create(Pods, pod, { query: { dryRun: 'All' } });
      this.#jobs.remember(await client.create(Jobs, job));
      this.#jobsCreated.inc();
      memory.refusal = undefined;
      return undefined;
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      if (!isAlreadyExists(error)) memory.refusal = error.message;
      return Date.now() + REFUSAL_RETRY_MS;
    }
  }
}
