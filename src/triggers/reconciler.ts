import { TaskRuns } from '../api/run.ts';
import type { TaskSpec } from '../api/task.ts';
import { Triggers, type Trigger } from '../api/trigger.ts';
import type { Context } from '../control/context.ts';
import { saveStatus } from '../control/status.ts';
import { isAlreadyExists, isNotFound } from '../kube/errors.ts';
import { objectKey } from '../kube/resource.ts';
import { sameJson } from '../lib/json.ts';
import { errorMessage, plural } from '../lib/text.ts';
import { obstacleFor, type RunRules } from './check.ts';
import { decide, refusedStatus, type Decision, type Observed } from './decide.ts';
import { MIN_RUN_AGE_MS, type Histories } from './history.ts';
import { historyKey, runManifest } from './manifest.ts';
import { triggerMetrics, type TriggerMetrics } from './metrics.ts';
import { formatTime } from './times.ts';
import { Turnstile } from './turnstile.ts';

/** A time this recent cannot have had its run pruned, even by a replica whose clock is somewhat ahead. */
const RECENT_MS = MIN_RUN_AGE_MS / 2;
/** When many triggers are due together, their runs get the API server first, and their statuses follow. */
const ROUTINE_STATUS_WRITES = 4;

/**
 * Fires triggers with two writes: the run, and then the status. Each time gives one run, because:
 *
 * - The time names the run, so the API server refuses a second one while the first exists.
 * - A run is pruned only when the status has its time, and the time is no longer recent.
 * - A time that is not recent fires only after a live read has shown that the status does not have it.
 */
export class TriggerReconciler {
  /** Times before this passed while no operator was firing. */
  upSince = Date.now();
  readonly #context: Context;
  readonly #histories: Histories;
  readonly #rules: RunRules;
  readonly #metrics: TriggerMetrics;
  readonly #statusWrites: Turnstile;
  /** By key, the last firing that the status does not have yet. Somebody may delete its run meanwhile. */
  readonly #unrecorded = new Map<string, { uid: string; time: number }>();

  constructor(context: Context, histories: Histories, rules: RunRules, wake: (key: string) => void) {
    this.#context = context;
    this.#histories = histories;
    this.#rules = rules;
    this.#metrics = triggerMetrics(context.metrics);
    this.#statusWrites = new Turnstile(ROUTINE_STATUS_WRITES, wake);
  }

  async reconcile(key: string): Promise<number | undefined> {
    return this.#pass(key).finally(() => this.#statusWrites.leave(key));
  }

  async #pass(key: string): Promise<number | undefined> {
    const { triggers, tasks, environments } = this.#context;
    const trigger = triggers.get(key);
    if (this.#unrecorded.get(key)?.uid !== trigger?.metadata.uid) this.#unrecorded.delete(key);
    if (!trigger || trigger.metadata.deletionTimestamp) return undefined;
    const { namespace } = trigger.metadata;
    const task = tasks.get({ namespace, name: trigger.spec.task })?.spec;
    const environment = task && environments.get({ namespace, name: task.environment })?.spec;
    const obstacle = obstacleFor(trigger.spec, task, environment, this.#rules);
    const runs = this.#histories.runsOf(historyKey(trigger.metadata));
    const firedAt = this.#unrecorded.get(key)?.time;
    const observed = { trigger, runs, obstacle, firedAt, now: Date.now(), upSince: this.upSince };

    const decision = decide(observed);
    if (task && !(await this.#fire(observed, task, decision))) return Date.now() + 100;
    const queuesUp = decision.statusCanWait && !sameJson(trigger.status, decision.status);
    if (queuesUp && !this.#statusWrites.enter(key)) return decision.wakeAt;
    await saveStatus(this.#context, triggers, trigger, decision.status);
    this.#unrecorded.delete(key);
    this.#reportSkips(trigger, decision.skips);
    return decision.wakeAt;
  }

  /** False if the trigger has changed since the decision. */
  async #fire(observed: Observed, task: TaskSpec, { abort, fire }: Decision): Promise<boolean> {
    const { trigger } = observed;
    for (const time of fire) {
      if (Date.now() - time > RECENT_MS && !(await this.#isCurrent(trigger))) return false;
      try {
        for (const run of abort) await this.#abort(run.metadata);
        await this.#create(trigger, task, time);
        this.#unrecorded.set(objectKey(trigger.metadata), { uid: trigger.metadata.uid, time });
      } catch (error) {
        const message = `The run for ${formatTime(time)} cannot be created yet: ${errorMessage(error)}`;
        const status = refusedStatus(observed, message);
        if (status) await saveStatus(this.#context, this.#context.triggers, trigger, status);
        throw error;
      }
    }
    return true;
  }

  async #isCurrent({ metadata }: Trigger): Promise<boolean> {
    const { client, triggers } = this.#context;
    const live = await client.get(Triggers, metadata);
    return (
      live !== undefined && triggers.remember(live).metadata.resourceVersion === metadata.resourceVersion
    );
  }

  async #abort(run: { namespace: string; name: string }): Promise<void> {
    const { client, runs } = this.#context;
    try {
      runs.remember(await client.patch(TaskRuns, run, { spec: { abort: true } }));
    } catch (error) {
      if (!isNotFound(error)) throw error;
    }
  }

  async #create(trigger: Trigger, task: TaskSpec, time: number): Promise<void> {
    const { client, runs } = this.#context;
    const manifest = runManifest(trigger, task, time);
    try {
      runs.remember(await client.create(TaskRuns, manifest));
    } catch (error) {
      if (!isAlreadyExists(error)) throw error;
      // The concurrency policy must know of it, even if the watch is behind.
      const existing = await client.get(TaskRuns, { name: '', ...manifest.metadata });
      if (existing) runs.remember(existing);
      return;
    }
    this.#metrics.firings.inc();
    const wasHeld = time <= Date.parse(trigger.status?.handledUntil ?? '');
    if (time > this.upSince && !wasHeld) this.#metrics.lag.observe((Date.now() - time) / 1000);
  }

  #reportSkips(trigger: Trigger, skips: Decision['skips']): void {
    for (const { from, count, reason, message, continues } of skips) {
      this.#metrics.skips.inc({ reason }, count);
      if (continues) continue;
      this.#context.events.record(Triggers, trigger, {
        type: 'Warning',
        reason,
        message: `Skipped ${plural(count, 'time')} from ${from}. ${message}`,
      });
    }
  }
}
