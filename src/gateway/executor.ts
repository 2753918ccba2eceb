import type { Result } from '../agent/protocol.ts';
import { agentFeature, isPooled, type RunConfig } from '../api/run-config.ts';
import type { TaskRun } from '../api/run.ts';
import { withDefaults } from '../api/values.ts';
import { objectKey, type Pod } from '../kube/resource.ts';
import { earliest } from '../lib/time.ts';
import { hostCount } from '../placement/tpu.ts';
import { owningRun } from '../pods/attempt-pod.ts';
import { PodExecutor } from '../pods/executor.ts';
import { primaryName, primaryStatus } from '../pods/pod.ts';
import { fitsPlainPod } from '../pods/program.ts';
import type { PodRuntime } from '../pods/runtime.ts';
import { boundMs, runBound } from '../runs/bounds.ts';
import type { Attempt, AttemptRef, Observation, Running, WakeRun } from '../runs/executor.ts';
import { Blocked } from '../runs/ports.ts';
import { announcedHash } from '../store/inputs.ts';
import type { Gateway } from './gateway.ts';
import { identityOf, jobOf } from './job.ts';
import { judge, lastWordsOf, wasInterrupted } from './judge.ts';
import type { Worker } from './types.ts';

/** How long an agent may take to connect before the run says that something is wrong. */
const CONNECT_ALLOWANCE_MS = 30_000;

/** Whether a run's attempts get pods of their own with the agent. */
export function needsAgent(config: RunConfig, run: TaskRun): boolean {
  if (run.spec.map || config.plugin || isPooled(config) || hostCount(config.resources) > 1) return false;
  if (agentFeature(config)) return true;
  // The agent also delivers inputs that are too large for a plain pod, if it knows what to run.
  if (config.script === undefined && !config.command?.length) return false;
  return (
    announcedHash(run) !== undefined || !fitsPlainPod(config, withDefaults(config.inputs, run.spec.inputs))
  );
}

/** Whether its timeout or its run's deadline has passed. */
export function isOverdue({ run, record, config }: Attempt, now: number): boolean {
  const timesOutAt = Date.parse(record?.startTime ?? '') + (boundMs(config.timeout) ?? Infinity);
  return timesOutAt <= now || (!run.spec.abort && (runBound(run, config.deadline)?.at ?? Infinity) <= now);
}

/** Runs each attempt in a pod of its own with the agent, and takes the result from the agent as soon as it has one. */
export class AgentPodExecutor extends PodExecutor {
  readonly #runtime: PodRuntime;
  readonly #gateway: Gateway;
  /** By run UID and attempt id, until the end is recorded. The agent holds a copy for as long. */
  readonly #results = new Map<string, Map<string, Result>>();

  constructor(runtime: PodRuntime, gateway: Gateway, wake: WakeRun) {
    super(runtime, wake, {
      name: 'agent',
      accepts: needsAgent,
      equip: (template, { config }) =>
        gateway.withAgent(template, {
          primaryContainer: primaryName(template),
          preload: config.handler?.runtime,
        }),
      refine: (seen, attempt, pod) => this.#refine(seen, attempt, pod),
    });
    this.#runtime = runtime;
    this.#gateway = gateway;
    gateway.onWorker((worker) => this.#listenTo(worker, wake));
  }

  override release(attempt: AttemptRef): void {
    const { run, id, number } = attempt;
    this.#results.get(run.metadata.uid)?.delete(id);
    const pod = this.podOf(attempt);
    const worker = pod && this.#gateway.worker(pod.metadata.uid);
    if (!worker?.holds.has(id)) return;
    // Only an attempt on a node that was given up can still be running beside its successor.
    const superseded = run.status?.attempts?.at(-1)?.number !== number;
    if (superseded || worker.holds.get(id) === 'finished') worker.ack([id]);
    // The janitor stops the pod. Until then the attempt may still store a checkpoint for the next.
    else worker.adopt(identityOf(run), [{ id, number }]);
  }

  override forget(run: TaskRun, deleted?: boolean): void {
    this.#results.delete(run.metadata.uid);
    super.forget(run, deleted);
  }

  #listenTo(worker: Worker, wake: WakeRun): void {
    const { pods, runs } = this.#runtime.context;
    // Looked up each time: an agent can be quicker than the cache.
    const ownRun = (): TaskRun | undefined => {
      const pod = pods.get(worker.pod);
      const owner = pod?.metadata.uid === worker.pod.uid ? owningRun(pod) : undefined;
      const run = owner && runs.get({ namespace: worker.pod.namespace, name: owner.name });
      // A gang's pods belong to their run too, but another executor answers for them.
      const ours = run?.metadata.uid === owner?.uid && run?.status?.attempts?.at(-1)?.executor === this.name;
      return ours ? run : undefined;
    };
    const wakeOwner = (): void => {
      const run = ownRun();
      if (run) wake(objectKey(run.metadata));
    };
    worker.on('results', ([result]) => {
      const run = ownRun();
      if (!run || !result) return;
      const results = this.#results.get(run.metadata.uid) ?? new Map<string, Result>();
      this.#results.set(run.metadata.uid, results.set(result.id, result));
      // The pod's status will decide, and has nothing to show until the agent has exited.
      if (wasInterrupted(result)) worker.ack([result.id]);
      wakeOwner();
    });
    worker.on('draining', wakeOwner);
    worker.on('storeProblem', wakeOwner);
    wakeOwner();
  }

  #resultOf({ run, id }: Attempt, pod: Pod | undefined): Result | undefined {
    return this.#results.get(run.metadata.uid)?.get(id) ?? (pod && lastWordsOf(pod, id));
  }

  async #refine(seen: Observation, attempt: Attempt, pod: Pod | undefined): Promise<Observation> {
    const alive = pod && this.#runtime.isActive(pod) && !primaryStatus(pod)?.state?.terminated;
    if (alive && !this.#resultOf(attempt, pod)) await this.#engage(seen, attempt, pod);
    const result = this.#resultOf(attempt, pod);
    const ended = judge(seen, result);
    if (!alive || (ended && result)) return ended ?? seen;

    const worker = this.#gateway.worker(pod.metadata.uid);
    const state = worker?.holds.get(attempt.id);
    const begun = Boolean(state ?? result ?? attempt.record?.startTime);
    // A pod that is being deleted may yet deliver a result from before the signal.
    const doomed = worker?.draining?.reason === 'Terminating' && state !== 'finished';
    if (ended && (doomed || !begun)) return ended;
    const problem = worker?.storeProblems.get(attempt.id);
    if (problem !== undefined) throw new Blocked('StoreUnavailable', problem);
    if (begun) return { state: 'running', placement: seen.placement, recheckAt: seen.recheckAt };
    return seen.state === 'running' ? this.#awaitingAgent(seen) : seen;
  }

  /** Gives the attempt to the pod's agent, or takes it over if the agent has it. */
  async #engage(seen: Observation, attempt: Attempt, pod: Pod): Promise<void> {
    const { run, config, id, number } = attempt;
    // A task that ended in time while the operator was away must not time out before its agent can say so.
    const overdue = isOverdue(attempt, Date.now());
    if (overdue) await this.#gateway.awaitReturn(pod.metadata.uid);
    const worker = this.#gateway.worker(pod.metadata.uid);
    if (worker?.holds.has(id)) {
      worker.adopt(identityOf(run), [{ id, number }]);
      if (overdue && worker.holds.get(id) === 'finished' && !this.#resultOf(attempt, pod))
        await nextResults(worker);
    } else if (
      worker &&
      !worker.draining &&
      seen.state !== 'ended' &&
      !overdue &&
      !run.spec.abort &&
      !this.#resultOf(attempt, pod)
    ) {
      worker.assign(identityOf(run), jobOf(run, config, await attempt.inputs()), [{ id, number }]);
    }
  }

  #awaitingAgent({ since = Date.now(), placement, recheckAt }: Running): Observation {
    const lateAt = Math.max(since, this.#gateway.listeningSince) + CONNECT_ALLOWANCE_MS;
    const waiting = { state: 'pending', phase: 'Initializing', reason: 'Starting', placement } as const;
    if (Date.now() < lateAt)
      return { ...waiting, message: 'The agent is connecting.', recheckAt: earliest(recheckAt, lateAt) };
    const message = `The pod's agent has not reached the operator at ${this.#gateway.address}. Read the pod's log, and check that no NetworkPolicy blocks it.`;
    return { ...waiting, reason: 'AgentNotConnected', message, stuck: true, recheckAt };
  }
}

const RESULT_ALLOWANCE_MS = 10_000;

function nextResults(worker: Worker): Promise<void> {
  return new Promise((resolve) => {
    setTimeout(resolve, RESULT_ALLOWANCE_MS).unref();
    worker.on('results', () => resolve());
    worker.on('disconnected', resolve);
  });
}
