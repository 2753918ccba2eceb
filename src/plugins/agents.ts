import type { Result } from '../agent/protocol.ts';
import { isOverdue } from '../gateway/executor.ts';
import type { Gateway } from '../gateway/gateway.ts';
import { identityOf, jobOf } from '../gateway/job.ts';
import { judge, lastWordsOf, wasInterrupted } from '../gateway/judge.ts';
import { endedBy } from '../gateway/outcome.ts';
import type { AttemptIdentity, Worker } from '../gateway/types.ts';
import type { Context } from '../control/context.ts';
import type { Pod } from '../kube/resource.ts';
import { earliest, pause } from '../lib/time.ts';
import type { Attempt, AttemptRef, Observation, Pending, Running } from '../runs/executor.ts';
import { Blocked } from '../runs/ports.ts';
import type { Member } from './decide.ts';
import { groupKeyOf, rankOf } from './group.ts';

const CONNECT_ALLOWANCE_MS = 30_000;
const RESULT_ALLOWANCE_MS = 10_000;

/** Every rank but 0 is told apart as a map's item is, so it has a checkpoint and calls of its own. */
function identityAt({ id, number }: AttemptRef, pod: Pod): AttemptIdentity {
  return { id, number, index: rankOf(pod) || undefined };
}

export interface Circumstances {
  /** All task pods run, so the task may begin. */
  assembled: boolean;
  /** The agent is its pod's first process, so it should connect at once. */
  prompt: boolean;
  hasPeers: boolean;
}

/** The agents in a group's task pods. Each runs the same attempt, and holds its result until the end is recorded. */
export class GroupAgents {
  readonly #gateway: Gateway;
  /** By pod UID. */
  readonly #results = new Map<string, Result>();

  constructor({ pods }: Context, gateway: Gateway, changed: (groupKey: string) => void) {
    this.#gateway = gateway;
    pods.onChange(({ object, deleted }) => {
      if (deleted) this.#results.delete(object.metadata.uid);
    });
    gateway.onWorker((worker) => {
      // Looked up each time: an agent can be quicker than the cache.
      const announce = (result?: Result): void => {
        const pod = pods.get(worker.pod);
        const key = pod?.metadata.uid === worker.pod.uid ? groupKeyOf(pod) : undefined;
        if (!key) return;
        if (result) this.#results.set(worker.pod.uid, result);
        // The pod's status will decide, and has nothing to show until the agent has exited.
        if (result && wasInterrupted(result)) worker.ack([result.id]);
        changed(key);
      };
      worker.on('results', ([result]) => announce(result));
      worker.on('storeProblem', () => announce());
      announce();
    });
  }

  /** Gives the attempt to a pod's agent if it is time to, and corrects what the pod shows with what the agent says. */
  async refine(
    attempt: Attempt,
    pod: Pod,
    seen: Observation,
    when: Circumstances,
  ): Promise<Pick<Member, 'seen' | 'reported'>> {
    const { uid } = pod.metadata;
    if (seen.state !== 'pending' && !this.#results.has(uid)) await this.#engage(attempt, pod, when);
    const result = this.#results.get(uid) ?? lastWordsOf(pod, attempt.id);
    const ended = judge(seen, result);
    if (ended) return { seen: ended, reported: result !== undefined && !wasInterrupted(result) };
    // Its peers are about to fail, and must not be blamed.
    if (result && when.hasPeers) return { seen: endedBy(result) };

    const worker = this.#gateway.worker(uid);
    const problem = worker?.storeProblems.get(attempt.id);
    if (problem !== undefined) throw new Blocked('StoreUnavailable', problem);
    return { seen: seen.state !== 'running' || worker || result ? seen : this.#awaitingAgent(seen, when) };
  }

  release(attempt: AttemptRef, pod: Pod): void {
    this.#results.delete(pod.metadata.uid);
    const worker = this.#gateway.worker(pod.metadata.uid);
    const state = worker?.holds.get(attempt.id);
    if (!worker || !state) return;
    const superseded = attempt.run.status?.attempts?.at(-1)?.number !== attempt.number;
    if (superseded || state === 'finished') worker.ack([attempt.id]);
    // The janitor stops the pod. Until then the attempt may still store a checkpoint for the next.
    else worker.adopt(identityOf(attempt.run), [identityAt(attempt, pod)]);
  }

  async #engage(attempt: Attempt, pod: Pod, { assembled }: Circumstances): Promise<void> {
    const { run, config, id, record } = attempt;
    // A task that ended while the operator was away must be heard before any time bound is.
    if (record?.startTime) await this.#gateway.awaitReturn(pod.metadata.uid);
    const worker = this.#gateway.worker(pod.metadata.uid);
    if (worker?.holds.has(id)) {
      worker.adopt(identityOf(run), [identityAt(attempt, pod)]);
      if (worker.holds.get(id) === 'finished' && !this.#results.has(pod.metadata.uid))
        await nextResult(worker);
    } else if (
      worker &&
      assembled &&
      !worker.draining &&
      !run.spec.abort &&
      !isOverdue(attempt, Date.now())
    ) {
      const job = jobOf(run, config, await attempt.inputs());
      worker.assign(identityOf(run), rankOf(pod) === 0 ? job : { ...job, outputs: [], report: false }, [
        identityAt(attempt, pod),
      ]);
    }
  }

  #awaitingAgent({ since = Date.now(), recheckAt }: Running, { prompt }: Circumstances): Pending {
    const waiting = { state: 'pending', phase: 'Initializing', reason: 'Starting', recheckAt } as const;
    if (!prompt) return { ...waiting, message: 'the cluster is starting, and then the agent connects' };
    const lateAt = Math.max(since, this.#gateway.listeningSince) + CONNECT_ALLOWANCE_MS;
    if (Date.now() < lateAt)
      return { ...waiting, message: 'the agent is connecting', recheckAt: earliest(recheckAt, lateAt) };
    const message = `its agent has not reached the operator at ${this.#gateway.address}; read its log, and check that no NetworkPolicy blocks it`;
    return { ...waiting, message, stuck: true };
  }
}

function nextResult(worker: Worker): Promise<void> {
  const heard = new AbortController();
  worker.on('results', () => heard.abort());
  worker.on('disconnected', () => heard.abort());
  return pause(RESULT_ALLOWANCE_MS, heard.signal);
}
