import { createServer, type ServerResponse } from 'node:http';
import { TaskEnvironments } from '../../../src/api/environment.ts';
import { isFinished, TaskRuns, type TaskRun } from '../../../src/api/run.ts';
import { Pods, type Pod } from '../../../src/kube/resource.ts';
import { POOL_LABEL } from '../../../src/pools/identity.ts';
import { listenBeside } from '../../cluster/index.ts';
import { taskRun } from './manifests.ts';
import type { TestNamespace } from './namespace.ts';
import { waitFor } from './wait.ts';

export const range = (count: number) => Array.from({ length: count }, (_, index) => index);

export const python = (source: string) => ({ runtime: 'python' as const, source });

/** The workers that are not being deleted. */
export async function workersOf(ns: TestNamespace): Promise<Pod[]> {
  return (await ns.list(Pods, POOL_LABEL)).filter(({ metadata }) => !metadata.deletionTimestamp);
}

export function readyWorkers(ns: TestNamespace, environment: string, count: number) {
  return ns.waitFor(TaskEnvironments, environment, ({ status }) => status?.pool?.readyWorkers === count);
}

export async function startRuns(ns: TestNamespace, names: string[], spec: (name: string) => TaskRun['spec']) {
  const left = names.values();
  const lane = async () => {
    for (const name of left) await ns.apply(taskRun(name, spec(name)));
  };
  await Promise.all(range(8).map(lane));
}

export function allFinished(ns: TestNamespace): Promise<TaskRun[]> {
  return waitFor(
    () => ns.list(TaskRuns),
    (runs) => runs.every(isFinished),
    { timeoutMs: 240_000 },
  );
}

export const attemptReasons = (run: TaskRun) => run.status?.attempts?.map(({ reason }) => reason);

/** Holds each task that fetches `url/NAME` until the test lets that name pass, and counts those inside. */
export async function startTurnstile(defer: (undo: () => unknown) => void) {
  const inside = new Map<ServerResponse, string>();
  const arrivals: string[] = [];
  let passes = (_name: string) => false;
  let peak = 0;
  const letPass = () => {
    for (const [response, name] of inside) if (passes(name) && inside.delete(response)) response.end();
  };
  const server = createServer((request, response) => {
    const name = request.url!.slice(1);
    arrivals.push(name);
    inside.set(response, name);
    peak = Math.max(peak, inside.size);
    response.on('close', () => inside.delete(response));
    letPass();
  });
  const port = await listenBeside(server);
  defer(() => {
    server.closeAllConnections();
    port.close();
  });
  const url = `http://${port.inCluster}`;
  return {
    url,
    arrivals,
    inside: () => [...inside.values()].toSorted(),
    peak: () => peak,
    /** Lets these names pass, now and later. Without any, all pass. */
    open(...names: string[]) {
      const before = passes;
      passes = (name) => names.length === 0 || names.includes(name) || before(name);
      letPass();
    },
    /** A line for a busybox script. */
    shell: (name = '$TASKYARD_RUN') => `wget -q -O /dev/null "${url}/${name}"`,
    /** Defines `enter(name)` for a Python handler. */
    python: `from urllib.request import urlopen\ndef enter(name): urlopen(f"${url}/{name}").read()\n`,
  };
}
