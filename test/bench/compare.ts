// The same no-op by every means, one after the other, so that the ratios come from one machine in one state.
import { CustomResourceDefinitions } from '../../src/kube/resource.ts';
import { progress } from '../cluster/index.ts';
import { api } from '../e2e/support/api.ts';
import { BUSYBOX, environment, PYTHON, task } from '../e2e/support/manifests.ts';
import { drive, runOf, type Workload } from './driver.ts';
import { clusterWrites, Lab, NO_OP } from './lab.ts';
import { argoWorkflow, barePod, floor, FLOOR_CRD, job } from './peers.ts';
import { measureRay } from './ray.ts';
import { median, percentile, printTable, target } from './report.ts';

interface Row {
  medianMs: number;
  p99Ms: number;
  perSecond: number;
  clusterWrites?: number;
  operatorWrites?: number;
  operatorCpuMs?: number;
  operatorPeakMiB?: number;
}

type Rows = Record<string, Row>;

/** In each round, `samples` one at a time give latency, and `count` with `inFlight` under way give throughput. */
const PODS = { warmUp: 2, rounds: 1, samples: 15, count: 60, inFlight: 30 };
const OBJECTS = { warmUp: 500, rounds: 5, samples: 100, count: 600, inFlight: 32 };
const MAP_ITEMS = 250_000;

const latencyOf = (latencies: number[]) => ({
  medianMs: median(latencies),
  p99Ms: percentile(latencies, 0.99),
});

/** What `work` costs for each of its `count` runs. */
async function costs(lab: Lab, count: number, work: () => Promise<{ perSecond: number }>) {
  const [writes, before] = [await clusterWrites(), await lab.usage()];
  const { perSecond } = await work();
  const after = await lab.usage();
  const operator = after.runWrites > before.runWrites && {
    operatorWrites: (after.writes - before.writes) / count,
    operatorCpuMs: ((after.cpuSeconds - before.cpuSeconds) * 1000) / count,
    operatorPeakMiB: after.peakMiB,
  };
  return { perSecond, clusterWrites: ((await clusterWrites()) - writes) / count, ...operator };
}

/** Several workloads take turns, in rounds, so that a machine whose speed drifts treats them alike. */
async function measure(lab: Lab, workloads: Record<string, Workload>, sizes: typeof PODS): Promise<Rows> {
  const { warmUp, rounds, samples, count, inFlight } = sizes;
  const series = Object.entries(workloads).map(([name, workload]) => {
    const run = (times: number, atOnce: number) => drive(workload, lab.ns.name, times, atOnce);
    return { name, run, latencies: [] as number[], bursts: [] as Awaited<ReturnType<typeof costs>>[] };
  });
  const turns = Array.from({ length: rounds }, () => series).flat();
  for (const { run } of series) await run(warmUp, inFlight);
  for (const { run, latencies } of turns) latencies.push(...(await run(samples, 1)).latencies);
  for (const { run, bursts } of turns) bursts.push(await costs(lab, count, () => run(count, inFlight)));
  return Object.fromEntries(
    series.map(({ name, latencies, bursts }) => {
      const middle = bursts.toSorted((a, b) => a.perSecond - b.perSecond)[Math.floor(rounds / 2)]!;
      return [name, { ...latencyOf(latencies), ...middle }];
    }),
  );
}

async function ownPod(lab: Lab, name: string, image: string, code: object): Promise<Rows> {
  await lab.ns.apply(environment('e', { image }), task('t', { environment: 'e', ...code }));
  return measure(lab, { [name]: runOf('t') }, PODS);
}

/** Pods come last, because the kubelets go on clearing up after them for a minute or so. */
const CONTENDERS: Record<string, (lab: Lab) => Promise<Rows | undefined>> = {
  'taskyard-pooled': async (lab) => {
    await lab.warmPool();
    const workloads = { floor: await floor(lab.ns.name), 'taskyard-pooled': runOf('pooled') };
    return measure(lab, workloads, OBJECTS).finally(() => api().delete(CustomResourceDefinitions, FLOOR_CRD));
  },
  'taskyard-map': async (lab) => {
    await lab.warmPool(lab.ns, 1);
    const mapOf = (count: number, times: number) =>
      drive(runOf('pooled', { map: { input: 'n', count } }), lab.ns.name, times, 1);
    await mapOf(5000, 1);
    const { latencies } = await mapOf(1, 100);
    const oneLargeMap = async () => ({ perSecond: (await mapOf(MAP_ITEMS, 1)).perSecond * MAP_ITEMS });
    return { 'taskyard-map': { ...latencyOf(latencies), ...(await costs(lab, MAP_ITEMS, oneLargeMap)) } };
  },
  ray: async () => {
    const { latencies, perSecond } = await measureRay();
    return { ray: { ...latencyOf(latencies), perSecond } };
  },
  pod: (lab) => measure(lab, { pod: barePod }, PODS),
  job: (lab) => measure(lab, { job }, PODS),
  argo: async (lab) => {
    const workflow = await argoWorkflow(lab.ns.name);
    if (!workflow) progress('Argo Workflows is not installed in this cluster, so it is left out');
    return workflow && measure(lab, { argo: workflow }, PODS);
  },
  'taskyard-pod': (lab) => ownPod(lab, 'taskyard-pod', BUSYBOX, { command: ['true'] }),
  'taskyard-handler': (lab) => ownPod(lab, 'taskyard-handler', PYTHON, NO_OP),
};

function targets(rows: Map<string, Row>) {
  const of = (name: string, field: keyof Row) => rows.get(name)?.[field] ?? NaN;
  const ratio = (a: string, b: string, field: keyof Row) => of(a, field) / of(b, field);
  return [
    target("A Job's latency / a pooled run's", ratio('job', 'taskyard-pooled', 'medianMs'), '>=', 100),
    target("A pooled run's latency / the floor's", ratio('taskyard-pooled', 'floor', 'medianMs'), '<=', 1.5),
    target('Pooled runs a second / Jobs', ratio('taskyard-pooled', 'job', 'perSecond'), '>=', 40),
    target("Pooled runs a second / the floor's", ratio('taskyard-pooled', 'floor', 'perSecond'), '>=', 0.6),
    // To one decimal, because the environment's status is written once a second while a pool is busy.
    target(
      "The operator's writes for a pooled run",
      Math.round(of('taskyard-pooled', 'operatorWrites') * 10) / 10,
      '<=',
      2,
    ),
    target("Map items a second / Ray's tasks", ratio('taskyard-map', 'ray', 'perSecond'), '>=', 5),
    target(
      `The operator's peak MiB in a map of ${MAP_ITEMS}`,
      of('taskyard-map', 'operatorPeakMiB'),
      '<=',
      512,
    ),
    target("A plain run's latency / a bare Pod's", ratio('taskyard-pod', 'pod', 'medianMs'), '<=', 1),
    target(
      "A Job's latency / a handler's in its own pod",
      ratio('job', 'taskyard-handler', 'medianMs'),
      '>=',
      2,
    ),
  ].flat();
}

export async function compare(image: string, only: string[]) {
  const rows = new Map<string, Row>();
  for (const name of only.length > 0 ? only : Object.keys(CONTENDERS)) {
    const contender = CONTENDERS[name];
    if (!contender)
      throw new Error(`There is no ${name}. Choose scale, or from: ${Object.keys(CONTENDERS).join(', ')}`);
    progress(`Measuring ${name}`);
    await using lab = await Lab.open(image);
    for (const entry of Object.entries((await contender(lab)) ?? {})) rows.set(...entry);
  }
  const results = { contenders: [...rows].map(([name, row]) => ({ name, ...row })), targets: targets(rows) };
  printTable(results.contenders);
  printTable(results.targets);
  return results;
}
