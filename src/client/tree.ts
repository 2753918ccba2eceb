import { Label } from '../api/labels.ts';
import { parentOf, TaskRuns, type TaskRun } from '../api/run.ts';
import type { KubeClient } from '../kube/client.ts';
import { labelValue } from '../lib/names.ts';
import { byCreation } from './summary.ts';

export interface RunTree {
  run: TaskRun;
  /** Oldest first. The items of a map on a pool are not runs, and so not here. */
  children: RunTree[];
}

const NAMES_PER_REQUEST = 50;

function mayHaveChildren({ spec, status }: TaskRun): boolean {
  return Boolean(spec.map ?? status?.resolved?.handler ?? status?.resolved?.calls);
}

/** The tree, from a source of each run's children, such as an informer's index. */
function treeOf(run: TaskRun, childrenOf: (run: TaskRun) => readonly TaskRun[]): RunTree {
  const children = childrenOf(run).toSorted(byCreation);
  return { run, children: children.map((child) => treeOf(child, childrenOf)) };
}

async function listChildren(kube: KubeClient, parents: readonly TaskRun[]): Promise<TaskRun[]> {
  const found: TaskRun[][] = [];
  for (let start = 0; start < parents.length; start += NAMES_PER_REQUEST) {
    const batch = parents.slice(start, start + NAMES_PER_REQUEST);
    const uids = new Set(batch.map(({ metadata }) => metadata.uid));
    const labelSelector = `${Label.parent} in (${batch.map(({ metadata }) => labelValue(metadata.name)).join(',')})`;
    const labelled = await kube.list(TaskRuns, { namespace: batch[0]?.metadata.namespace, labelSelector });
    found.push(labelled.filter((run) => uids.has(parentOf(run)?.uid ?? '')));
  }
  return found.flat();
}

/** The tree, by live reads: about one for each level. */
export async function readTree(kube: KubeClient, root: TaskRun): Promise<RunTree> {
  let descendants: TaskRun[] = [];
  for (let level = [root]; level.length > 0; descendants = descendants.concat(level)) {
    const children = await listChildren(kube, level.filter(mayHaveChildren));
    // Owner references can be edited into a circle.
    level = children.filter(({ metadata }) => metadata.uid !== root.metadata.uid);
  }
  const byParent = Map.groupBy(descendants, (run) => parentOf(run)?.uid);
  return treeOf(root, ({ metadata }) => byParent.get(metadata.uid) ?? []);
}
