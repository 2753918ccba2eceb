import { INPUTS_ANNOTATION } from '../api/labels.ts';
import type { RunConfig } from '../api/run-config.ts';
import { isFinalPhase, openAttempt, type RunStatus, type StoredData } from '../api/run-status.ts';
import type { TaskRun } from '../api/run.ts';
import { withDefaults } from '../api/values.ts';
import type { JsonObject } from '../lib/json.ts';
import { withLogTail } from '../lib/text.ts';
import { earliest } from '../lib/time.ts';
import type { Attempts } from './attempts.ts';
import { attemptBound, runBound } from './bounds.ts';
import { checkOutputs } from './check.ts';
import type { Ended, Failure, Observation } from './executor.ts';
import { freeze, type FreezeSources } from './freeze.ts';
import { planAttempt } from './plan.ts';
import { Blocked, type Admission, type RunCache } from './ports.ts';
import * as to from './transitions.ts';

export interface PassServices extends FreezeSources {
  attempts: Attempts;
  admission: Admission;
  cache: RunCache;
  maxSystemRetries: number;
  stuckGraceMs: number;
}

/** What a map as a whole does without, because it applies to each item. */
const PER_ITEM = {
  retries: 0,
  timeout: 0,
  maxQueuedTime: 0,
  cache: undefined,
  resources: undefined,
  interruptible: false,
};

/**
 * One pass over an unfinished run: it takes the status as far as the world allows, and stores nothing.
 * The decisions are in transitions.ts, bounds.ts and retry.ts; this is the order in which they are asked.
 */
export class Pass {
  status: RunStatus;
  wakeAt: number | undefined;
  readonly #run: TaskRun;
  readonly #services: PassServices;
  readonly #isCurrent: () => Promise<boolean>;
  #stuck = false;

  /** `isCurrent` confirms that `run` is the stored run, before anything is started for it. */
  constructor(run: TaskRun, status: RunStatus, services: PassServices, isCurrent: () => Promise<boolean>) {
    this.status = status;
    this.#run = run;
    this.#services = services;
    this.#isCurrent = isCurrent;
  }

  async advance(): Promise<void> {
    if (this.#run.metadata.annotations?.[INPUTS_ANNOTATION]) this.#noteStored({});
    try {
      const config = this.status.resolved ?? (await this.#resolve());
      if (config) await (openAttempt(this.status) ? this.#followAttempt(config) : this.#beginAttempt(config));
      if (!this.#runBoundReached() && config && !this.#betweenAttempts) this.#attemptBoundReached(config);
    } catch (error) {
      // Whatever is broken, an abort and a deadline still work.
      if (this.#runBoundReached()) return;
      if (!(error instanceof Blocked)) throw error;
      this.#showBlocked(error);
    }
    if (this.status.phase === 'TimedOut') await this.#addLogTail();
  }

  /** The queue clock of a retry starts only when the last attempt's end is stored and it has stopped. */
  get #betweenAttempts(): boolean {
    return this.status.reason === 'BackingOff' || this.status.reason === 'PreviousAttemptStopping';
  }

  async #resolve(): Promise<RunConfig | undefined> {
    const frozen = await freeze(this.#run, this.#services);
    if (frozen.kind === 'ready') this.status = to.resolved(this.status, frozen.config, Date.now());
    else if (frozen.kind === 'wait') this.status = to.waiting(this.status, frozen.reason, frozen.message);
    else this.#finish({ phase: 'Failed', reason: frozen.reason, message: frozen.message });
    return this.status.resolved;
  }

  async #beginAttempt(config: RunConfig): Promise<void> {
    if (this.#runBoundReached() || this.#waitsAfterLastAttempt()) return;
    const askedBefore = this.status.cacheStatus !== undefined;
    if (!askedBefore && !(await this.#missesCache(config))) return;
    if (!this.#isAdmitted(config)) {
      // The run that has its place may be waiting for this very key, through a call.
      if (!this.status.attempts) this.#services.cache.leave(this.#run);
      return;
    }
    // An identical run may have filled the entry while this one was queued.
    const leavesQueue = askedBefore && this.status.phase === 'Queued' && !this.status.attempts;
    if (leavesQueue && !(await this.#missesCache(config))) return;

    const { attempt, executor } = this.#services.attempts.current(this.#run, this.status, config);
    const place = await executor.reserve(attempt);
    if (place.state !== 'pending')
      this.status = to.attemptRecorded(this.status, config, executor.name, Date.now());
    // A report can be read while it is being written, and after a timeout.
    if (config.report && place.state === 'reserved') this.#noteStored({});
    await this.#takeIn(place.state === 'reserved' ? place.expected : place, config);
  }

  async #followAttempt(config: RunConfig): Promise<void> {
    const { attempt, executor } = this.#services.attempts.current(this.#run, this.status, config);
    const observation = await executor.observe(attempt);
    if (observation !== 'absent') return this.#takeIn(observation, config);
    if (this.#runBoundReached() || this.#attemptBoundReached(config)) return;
    if (await this.#isCurrent()) await this.#takeIn(await executor.start(attempt), config);
  }

  #waitsAfterLastAttempt(): boolean {
    const last = this.status.attempts?.at(-1);
    if (!last) return false;
    const backoffEnd = Date.parse(this.status.clocks?.queuedSince ?? '');
    if (Date.now() < backoffEnd) {
      this.#wakeAt(backoffEnd);
      return true;
    }
    if (!this.#services.attempts.isActive(this.#run)) {
      if (this.#betweenAttempts) this.status = to.requeued(this.status, Date.now());
      return false;
    }
    const message = `Waiting for attempt ${last.number} to stop, so that two never overlap.`;
    this.status = to.waiting(this.status, 'PreviousAttemptStopping', message);
    return true;
  }

  async #missesCache(config: RunConfig): Promise<boolean> {
    const { cache: settings } = this.#policy(config);
    if (!settings || settings.behavior === 'disable') {
      this.status = { ...this.status, cacheStatus: this.#run.spec.map ? undefined : 'Disabled' };
      return true;
    }
    const inputs = withDefaults(config.inputs, await this.#services.data.inputs(this.#run));
    const found = await this.#services.cache.lookup(this.#run, config, inputs);
    if (found.kind === 'wait') {
      // It holds no place in a queue meanwhile, and begins with the cache again when it is woken.
      if (this.status.cacheStatus) this.#services.admission.leave(this.#run);
      const unasked = { ...this.status, cacheStatus: undefined, cacheKey: undefined };
      this.status = to.waiting(unasked, 'WaitingForCache', found.message);
      return false;
    }
    if (found.kind === 'hit') {
      await this.#keepOutputs(found.outputs);
      this.#finish({ phase: 'Succeeded', reason: 'CacheHit', message: '' });
    }
    this.status = { ...this.status, cacheKey: found.key, cacheStatus: found.kind === 'hit' ? 'Hit' : 'Miss' };
    return found.kind === 'miss';
  }

  #isAdmitted(config: RunConfig): boolean {
    const verdict = this.#services.admission.request(this.#run, config);
    if (verdict.kind === 'wait')
      this.status = to.waiting(this.status, verdict.reason, verdict.message, 'Queued');
    if (verdict.kind === 'refused') this.#finish({ ...verdict, phase: 'Failed' });
    return verdict.kind === 'admitted';
  }

  async #takeIn(observation: Observation, config: RunConfig): Promise<void> {
    this.status = to.observed(this.status, observation, Date.now());
    this.#stuck = observation.state === 'pending' && observation.stuck === true;
    this.#wakeAt(observation.recheckAt);
    if (observation.state === 'ended') await this.#settle(observation, config);
  }

  async #settle(ended: Ended, config: RunConfig): Promise<void> {
    const { outcome, at, reported } = ended;
    if (reported) this.#noteStored({ report: true });
    if (outcome.kind !== 'success') return this.#failAttempt({ ...outcome, at }, config);
    const outputs = outcome.outputs ?? {};
    const refusal = this.#run.spec.map ? undefined : checkOutputs(config, outputs);
    if (refusal) return this.#failAttempt({ ...refusal, at }, config);
    // The entry comes first, so that whoever sees this run succeed gets a hit.
    if (this.status.cacheKey) await this.#services.cache.save(this.#run, this.status.cacheKey, outputs);
    await this.#keepOutputs(outputs);
    this.status = to.attemptSucceeded(this.status, ended, Date.now());
  }

  async #keepOutputs(values: JsonObject): Promise<void> {
    if (Object.keys(values).length === 0) return;
    const { outputs, outputsBytes } = await this.#services.data.saveOutputs(this.#run, values);
    this.status = { ...this.status, outputs };
    if (outputsBytes !== undefined) this.#noteStored({ outputsBytes });
  }

  async #addLogTail(): Promise<void> {
    const { attempts, reason = 'Timeout', message = '' } = this.status;
    const last = attempts?.at(-1);
    if (!last?.startTime) return;
    const log = await this.#services.attempts.logTail(this.#run, last);
    this.status = to.waiting(this.status, reason, withLogTail(message, log));
  }

  #noteStored(change: Partial<StoredData>): void {
    const token = this.status.stored?.token ?? this.#services.data.tokenFor(this.#run);
    this.status = { ...this.status, stored: { ...this.status.stored, token, ...change } };
  }

  #showBlocked({ reason, message }: Blocked): void {
    this.status = to.waiting(this.status, reason, message);
    const age = Date.now() - Date.parse(this.#run.metadata.creationTimestamp);
    this.#wakeAt(Date.now() + Math.min(Math.max(age / 10, 500), 10_000));
    // An open attempt may hold a result that cannot be stored yet, and must not time out over that.
    if (this.status.resolved && !openAttempt(this.status)) this.#attemptBoundReached(this.status.resolved);
  }

  /** Whether the run is over, now that an abort and the deadline have had their say. */
  #runBoundReached(): boolean {
    if (isFinalPhase(this.status.phase)) return true;
    const bound = runBound(
      this.#run,
      this.status.resolved ? this.status.resolved.deadline : this.#earlyDeadline(),
    );
    const reached = bound !== undefined && bound.at <= Date.now();
    if (reached) this.#finish(bound.ending);
    else this.#wakeAt(bound?.at);
    return reached;
  }

  /** The deadline also covers the wait for an environment. */
  #earlyDeadline(): RunConfig['deadline'] {
    const { metadata, spec } = this.#run;
    const task = this.#services.definitions.task({ namespace: metadata.namespace, name: spec.task });
    return spec.overrides?.deadline ?? task?.spec.deadline ?? this.#services.defaults.deadline;
  }

  #attemptBoundReached(config: RunConfig): boolean {
    const plan = planAttempt(this.#policy(config), this.status.counters);
    const bound = attemptBound(this.status, plan, this.#stuck ? this.#services.stuckGraceMs : undefined);
    if (!bound || bound.at > Date.now()) {
      this.#wakeAt(bound?.at);
      return false;
    }
    if (!openAttempt(this.status)) {
      // It never got a place, but it counts as an attempt all the same.
      const { executor } = this.#services.attempts.current(this.#run, this.status, config);
      this.status = to.attemptRecorded(this.status, config, executor.name, Date.now());
    }
    this.#failAttempt(bound.failure, config);
    return true;
  }

  #failAttempt(failure: Failure & { at?: number }, config: RunConfig): void {
    const budgets = { config: this.#policy(config), maxSystemRetries: this.#services.maxSystemRetries };
    this.status = to.attemptFailed(this.status, failure, budgets, Date.now());
  }

  #policy(config: RunConfig): RunConfig {
    return this.#run.spec.map ? { ...config, ...PER_ITEM } : config;
  }

  #finish(ending: to.Ending): void {
    this.status = to.finished(this.status, ending, Date.now());
  }

  #wakeAt(at: number | undefined): void {
    this.wakeAt = earliest(this.wakeAt, at);
  }
}
