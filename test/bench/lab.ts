import { readFileSync } from 'node:fs';
import { TaskEnvironments } from '../../src/api/environment.ts';
import { TaskRuns } from '../../src/api/run.ts';
import { Triggers } from '../../src/api/trigger.ts';
import { Namespaces, resourcePath, type Resource } from '../../src/kube/resource.ts';
import { releaseAll } from '../../src/uninstall/release.ts';
import { api } from '../e2e/support/api.ts';
import { environment, PYTHON, task } from '../e2e/support/manifests.ts';
import { metricValue } from '../e2e/support/metrics.ts';
import { TestNamespace } from '../e2e/support/namespace.ts';
import { OperatorProcess } from '../e2e/support/operator.ts';
import { randomSuffix, UNSERVED_PREFIX } from '../e2e/support/session.ts';
import { waitFor } from '../e2e/support/wait.ts';

export const LONG = { timeoutMs: 3_600_000 };
export const NO_OP = {
  inputs: { n: { type: 'integer', default: 0 } },
  handler: { runtime: 'python', source: 'def main(n):\n    pass\n' },
};
const WRITES = ['POST', 'PUT', 'PATCH', 'DELETE'];
const TICKS_PER_SECOND = 100;

/** A new operator with its default settings and two namespaces of its own, for one measurement. */
export class Lab implements AsyncDisposable {
  readonly ns: TestNamespace;
  readonly other: TestNamespace;
  readonly operator: OperatorProcess;

  static async open(image: string): Promise<Lab> {
    const create = () => new TestNamespace(UNSERVED_PREFIX + randomSuffix()).create();
    const [ns, other] = [await create(), await create()];
    const operator = await OperatorProcess.create({
      namespaces: `${ns.name},${other.name}`,
      'operator-namespace': ns.name,
      'agent-image': image,
      'leader-elect': true,
      identity: 'bench',
    });
    await operator.start();
    return new Lab(ns, other, operator);
  }

  private constructor(ns: TestNamespace, other: TestNamespace, operator: OperatorProcess) {
    this.ns = ns;
    this.other = other;
    this.operator = operator;
  }

  /** Applies the no-op task `pooled`, and waits for its workers. */
  async warmPool(ns = this.ns, concurrency = 16): Promise<void> {
    const reusable = { replicas: 2, concurrency, idleTTL: 0 };
    await ns.apply(
      environment('pool', { image: PYTHON, reusable }),
      task('pooled', { environment: 'pool', ...NO_OP }),
    );
    await ns.waitFor(TaskEnvironments, 'pool', ({ status }) => status?.pool?.readyWorkers === 2);
  }

  /** The operator's totals since it started. Writes leave out the renewals of its Lease. */
  async usage() {
    const metrics = await this.operator.metrics();
    const sum = (labels: object) =>
      WRITES.reduce(
        (total, method) => total + metricValue(metrics, 'taskyard_api_requests_total', { method, ...labels }),
        0,
      );
    const [userTicks, systemTicks] = readFileSync(`/proc/${this.operator.pid}/stat`, 'utf8')
      .split(' ')
      .slice(13, 15);
    const status = readFileSync(`/proc/${this.operator.pid}/status`, 'utf8');
    const mebibytes = (field: string) => Number(new RegExp(`${field}:\\s*(\\d+)`).exec(status)![1]) / 1024;
    return {
      writes: sum({}) - sum({ resource: 'leases' }),
      runWrites: sum({ resource: 'taskruns/status' }),
      cpuSeconds: (Number(userTicks) + Number(systemTicks)) / TICKS_PER_SECOND,
      rssMiB: mebibytes('VmRSS'),
      peakMiB: mebibytes('VmHWM'),
    };
  }

  /** Waits until nothing is left, so that the next measurement has the machine to itself. */
  async [Symbol.asyncDispose](): Promise<void> {
    await this.operator.dispose();
    for (const ns of [this.ns, this.other]) {
      for (const type of [Triggers, TaskRuns]) await deleteAll(type, ns.name);
      await ns.remove();
      await releaseAll(api(), { namespaces: [ns.name] });
    }
    for (const { name } of [this.ns, this.other])
      await waitFor(async () => !(await api().get(Namespaces, { name })), Boolean, LONG);
  }
}

/** The namespace controller gives up on a collection that takes over a minute to delete, and is slow to try again. */
async function deleteAll(type: Resource, namespace: string): Promise<void> {
  for (;;) {
    const answer = await api().transport.text({
      method: 'DELETE',
      path: resourcePath(type, namespace),
      query: { limit: 2000 },
    });
    if (!(JSON.parse(answer) as { items?: unknown[] }).items?.length) return;
  }
}

/** Writes by everyone, kubelets included, as the API server counts them. */
export async function clusterWrites(): Promise<number> {
  const metrics = await api().transport.text({
    method: 'GET',
    path: '/metrics',
    headers: { accept: 'text/plain' },
  });
  const sum = (labels: object) =>
    [...WRITES, 'APPLY'].reduce(
      (total, verb) => total + metricValue(metrics, 'apiserver_request_total', { verb, ...labels }),
      0,
    );
  return sum({}) - sum({ resource: 'leases' });
}
