// Which containers hold a run's log lines.
import { Label } from '../api/labels.ts';
import { isPooled } from '../api/run-config.ts';
import type { AttemptRecord } from '../api/run-status.ts';
import { isFinished, type TaskRun } from '../api/run.ts';
import type { KubeClient } from '../kube/client.ts';
import { Pods, type Pod } from '../kube/resource.ts';
import { labelValue } from '../lib/names.ts';
import { primaryContainerName } from '../pods/layers.ts';
import { POOL_LABEL } from '../pools/identity.ts';
import { itemIndexOf } from './summary.ts';
import type { RunTree } from './tree.ts';

export interface LogSource {
  run: TaskRun;
  pod: string;
  container: string;
  /** The attempts that ran there, oldest first. */
  attempts: AttemptRecord[];
  /** A pool worker, in which each line starts with the name of its run. */
  shared: boolean;
  /** One of several pods of an attempt. */
  member: boolean;
}

function containerOf(run: TaskRun): string {
  return primaryContainerName(run.status?.resolved ?? {});
}

export function isPooledMap({ spec, status }: TaskRun): boolean {
  return spec.map !== undefined && isPooled(status?.resolved ?? {});
}

/** No more lines will come, unless a later attempt lands there. */
export function isQuiet({ run, attempts }: LogSource): boolean {
  return isFinished(run) || attempts.at(-1)?.completionTime !== undefined;
}

function recordedSources(run: TaskRun): LogSource[] {
  const placed = (run.status?.attempts ?? []).filter(({ pod, resource }) => pod && !resource);
  return Array.from(
    Map.groupBy(placed, ({ pod = '' }) => pod),
    ([pod, attempts]) => ({
      run,
      pod,
      attempts,
      container: attempts[0]?.container ?? containerOf(run),
      shared: attempts[0]?.executor === 'pool',
      member: false,
    }),
  );
}

function sourceIn(pod: Pod, run: TaskRun, attempts: AttemptRecord[], shared: boolean): LogSource {
  const names = pod.spec?.containers.map(({ name }) => name) ?? [];
  const container = names.find((name) => name === containerOf(run)) ?? names[0] ?? '';
  return { run, pod: pod.metadata.name, container, attempts, shared, member: !shared };
}

/** A map's items go to any worker of its environment. */
async function workerSources(kube: KubeClient, run: TaskRun): Promise<LogSource[]> {
  const environment = labelValue(run.status?.resolved?.environment ?? '');
  const labelSelector = `${Label.environment}=${environment},${POOL_LABEL}`;
  const workers = await kube.list(Pods, { namespace: run.metadata.namespace, labelSelector });
  return workers.map((pod) => sourceIn(pod, run, run.status?.attempts ?? [], true));
}

async function memberSources(kube: KubeClient, run: TaskRun): Promise<LogSource[]> {
  const attempts = (run.status?.attempts ?? []).filter(({ resource }) => resource);
  if (attempts.length === 0) return [];
  const { name, namespace } = run.metadata;
  const pods = await kube.list(Pods, { namespace, labelSelector: `${Label.run}=${labelValue(name)}` });
  return attempts.flatMap((attempt) =>
    pods
      .filter(({ metadata }) => metadata.labels?.[Label.attempt] === String(attempt.number))
      .map((pod) => sourceIn(pod, run, [attempt], false)),
  );
}

export async function sourcesOf(kube: KubeClient, run: TaskRun): Promise<LogSource[]> {
  if (!run.status?.attempts) return [];
  if (isPooledMap(run)) return workerSources(kube, run);
  return [...recordedSources(run), ...(await memberSources(kube, run))];
}

/** A map stands for its items. Calls count only on request. */
export function runsToRead({ run, children }: RunTree, withCalls: boolean): TaskRun[] {
  const wanted = children.filter((child) => withCalls || itemIndexOf(child.run) !== undefined);
  return [run, ...wanted.flatMap((child) => runsToRead(child, withCalls))];
}
