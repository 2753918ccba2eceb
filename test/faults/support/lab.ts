import { globSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { TaskEnvironments } from '../../../src/api/environment.ts';
import { isFinished, TaskRuns, type TaskRun } from '../../../src/api/run.ts';
import { Pods } from '../../../src/kube/resource.ts';
import { outputsKey } from '../../../src/store/layout.ts';
import { test as base, waitFor, type TestNamespace, type TestOperator } from '../../e2e/support/index.ts';
import type { OperatorOptions } from '../../e2e/support/operator.ts';
import { startTurnstile } from '../../e2e/support/pools.ts';
import { changesState, SEED } from './disturbances.ts';
import { ApiProxy } from './proxy.ts';
import { Witness } from './witness.ts';

export const LONG_PASS = process.env['TASKYARD_FAULTS'] === 'all';

/** An operator that dies at each write makes slow progress on a busy machine. */
export const PATIENCE = { timeoutMs: 600_000 };

/** There is no event for "nothing more will be written", so this much silence stands for it. */
const QUIET_MS = 1500;

export type Turnstile = Awaited<ReturnType<typeof startTurnstile>>;

/** An operator behind a proxy, restarted when the proxy kills it, with a witness and a tally outside it. */
export class Lab {
  readonly ns: TestNamespace;
  readonly operator: TestOperator;
  readonly proxy: ApiProxy;
  readonly witness: Witness;
  /** Every task reports here, as `RUN/ATTEMPT`, and waits until it is let through. */
  readonly tally: Turnstile;
  #restarts = Promise.resolve();
  #closed = false;

  constructor(operator: TestOperator, proxy: ApiProxy, tally: Turnstile) {
    this.ns = operator.ns;
    this.operator = operator;
    this.proxy = proxy;
    this.tally = tally;
    this.witness = new Witness(this.ns.name);
    proxy.crash = () =>
      new Promise((dead) => {
        this.#restarts = this.#restarts.then(async () => {
          await operator.kill();
          dead();
          if (!this.#closed) await operator.start();
        });
      });
  }

  /** The executions of runs whose names start so, sorted. */
  executions(prefix: string): string[] {
    return this.tally.arrivals.filter((name) => name.startsWith(prefix)).toSorted();
  }

  async finished(name: string): Promise<TaskRun> {
    return waitFor(() => this.witness.runs.get(name), isFinished, { ...PATIENCE, what: `${name} to finish` });
  }

  /** Inline or stored. */
  outputsOf({ metadata, status }: TaskRun): unknown {
    if (!status?.stored?.outputsBytes) return status?.outputs;
    return JSON.parse(readFileSync(join(this.operator.store, outputsKey(metadata)), 'utf8'));
  }

  violations(): string[] {
    const repeats = this.tally.arrivals.filter((name, index, all) => all.indexOf(name) !== index);
    return [...this.witness.violations, ...repeats.map((name) => `${name} started twice`)];
  }

  /** Lets the operator clean up, still disturbed, and then lists every guarantee that was broken on the way. */
  async audit(): Promise<string[]> {
    const { ns, proxy, operator } = this;
    await waitFor(
      () => ns.list(TaskRuns),
      (runs) => runs.every(isFinished),
      PATIENCE,
    );
    const podNames = async () =>
      (await ns.list(Pods)).map(({ metadata }) => [metadata.name, metadata.finalizers]);
    await waitFor(podNames, (pods) => pods.length === 0, { what: 'every pod and finalizer to go' });
    await waitFor(
      () => ns.list(TaskEnvironments),
      (all) => all.every(({ status }) => status && !status.pool?.workers),
    );

    proxy.disturbance = {};
    await waitFor(() => Date.now() - (proxy.writes.at(-1)?.at ?? 0) > QUIET_MS, Boolean, {
      what: 'the writes to end',
    });
    await this.#restarts;
    await operator.ready();
    // A new operator reconciles every object, so it must find nothing to do.
    const settled = proxy.writes.length;
    await operator.restart();
    await operator.ready();
    await sleep(QUIET_MS);
    const late = proxy.writes.slice(settled).filter(changesState);

    for (const { metadata } of await ns.list(TaskRuns)) await ns.delete(TaskRuns, metadata.name);
    await waitFor(
      () => this.#blobs(),
      (blobs) => blobs.length === 0,
      { what: "the runs' data to be collected" },
    );
    return [
      ...this.violations(),
      ...late.map(({ method, path, body }) => `wrote when settled: ${method} ${path} ${body}`),
    ];
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#restarts;
  }

  #blobs(): string[] {
    return globSync('runs/**', { cwd: this.operator.store, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map((entry) => join(entry.parentPath, entry.name));
  }
}

export const test = base.extend<{ startLab: (options?: OperatorOptions) => Promise<Lab> }>({
  startLab: async ({ startOperator, scope, defer, tempDir }, use) => {
    await use(async (options = {}) => {
      const proxy = new ApiProxy();
      const kubeconfig = join(tempDir, 'kubeconfig');
      await proxy.listen(kubeconfig);
      defer(() => proxy.close());
      scope.reports.push(
        () => `=== The last faults, with seed ${SEED}\n${proxy.injected.slice(-15).join('\n')}`,
      );

      const flags = { 'succeeded-pod-retention': '0s', 'failed-pod-retention': '0s', ...options.flags };
      const operator = await startOperator({ ...options, flags, kubeconfig, waitUntilReady: false });
      const lab = new Lab(operator, proxy, await startTurnstile(defer));
      defer(() => lab.close());
      const watching = new AbortController();
      defer(() => watching.abort());
      await Promise.all([operator.ready(), lab.witness.start(watching.signal)]);
      return lab;
    });
  },
});
