import { EventEmitter } from 'node:events';
import type { Attempt, AttemptState, Draining, Ending } from '../../../src/agent/protocol.ts';
import type { TaskRun } from '../../../src/api/run.ts';
import type { Reusable } from '../../../src/api/settings.ts';
import type { Worker, WorkerEvents } from '../../../src/gateway/types.ts';
import { Pool } from '../../../src/pools/pool.ts';
import type { PoolRegistry } from '../../../src/pools/pools.ts';
import { sizingOf } from '../../../src/pools/sizing.ts';
import { PoolWorker } from '../../../src/pools/worker.ts';

/** An agent as the gateway presents it. It keeps what it holds when the operator is replaced. */
export class FakeAgent extends EventEmitter<WorkerEvents> implements Worker {
  readonly pod;
  readonly connected = true;
  readonly holds = new Map<string, AttemptState>();
  readonly storeProblems = new Map<string, string>();
  readonly received: Attempt[] = [];
  readonly cancelled: string[] = [];
  draining: Draining | undefined;
  readonly #endings = new Map<string, Ending>();

  constructor(uid: string) {
    super();
    this.pod = { namespace: 'ns', name: uid, uid };
  }

  get unfinished(): Attempt[] {
    return this.received.filter(({ id }) => this.holds.has(id) && this.holds.get(id) !== 'finished');
  }

  assign(_run: unknown, _job: unknown, attempts: readonly Attempt[]): void {
    this.received.push(...attempts);
    for (const { id } of attempts) this.holds.set(id, 'running');
  }

  adopt(_run: unknown, attempts: readonly Attempt[]): void {
    for (const { id } of attempts) if (this.#endings.has(id)) queueMicrotask(() => this.#send(id));
  }

  cancel(ids: readonly string[]): void {
    this.cancelled.push(...ids);
  }

  recall(): void {}

  ack(ids: readonly string[]): void {
    for (const id of ids) this.holds.delete(id);
  }

  close(): void {
    this.draining = { reason: 'Closed', stuck: [] };
  }

  finish(id: string, ending: Ending = { outputs: {} }): void {
    this.holds.set(id, 'finished');
    this.#endings.set(id, ending);
    this.#send(id);
  }

  #send(id: string): void {
    this.emit('results', [{ id, startedAt: 1, finishedAt: 2, ...this.#endings.get(id)! }]);
  }
}

/** One pool as a new operator finds it: with a worker for each agent, and none of them connected. */
export function poolOf(reusable: Reusable, agents: FakeAgent[]) {
  const pool = new Pool(sizingOf(reusable), () => undefined);
  for (const agent of agents) {
    const { uid } = agent.pod;
    agent.removeAllListeners();
    pool.workers.set(uid, new PoolWorker(uid, pool.sizing.concurrency, { uid }, pool.changed));
  }
  const registry: PoolRegistry = {
    poolFor: () => pool,
    worker: (uid = '') => pool.workers.get(uid),
    expect: () => () => undefined,
  };
  const connect = () => {
    for (const agent of agents) pool.workers.get(agent.pod.uid)!.connect(agent);
  };
  return { pool, registry, connect };
}

export function runNamed(name: string, spec: Partial<TaskRun['spec']> = {}): TaskRun {
  const metadata = { name, namespace: 'ns', uid: name, resourceVersion: '1', creationTimestamp: '' };
  return { metadata, spec: { task: 't', ...spec } };
}
