import { API_VERSION, Label } from '../api/labels.ts';
import { describeProblems, schemaProblems, type Problem } from '../api/problem.ts';
import { isFinished, runSpec, TaskRuns, type RunSpec, type TaskRun } from '../api/run.ts';
import type { TaskSpec } from '../api/task.ts';
import type { Manifest } from '../kube/resource.ts';
import { labelValue } from '../lib/names.ts';
import { inputProblems } from '../runs/check.ts';
import type { Connection } from './connect.ts';

export class InvalidRun extends Error {
  readonly problems: readonly Problem[];

  constructor(problems: readonly Problem[]) {
    super(describeProblems(problems));
    this.name = 'InvalidRun';
    this.problems = problems;
  }
}

export interface RunNaming {
  namespace: string;
  /** Default: the task's name and a random ending. */
  name?: string;
  labels?: Record<string, string>;
}

/** Leaves room for the random ending and for the names of pods. */
const MAX_PREFIX_LENGTH = 45;

export function runManifest(spec: RunSpec, { namespace, name, labels }: RunNaming): Manifest<TaskRun> {
  const generateName = `${spec.task.slice(0, MAX_PREFIX_LENGTH).replace(/[-.]+$/, '')}-`;
  return {
    apiVersion: API_VERSION,
    kind: TaskRuns.kind,
    metadata: {
      ...(name === undefined ? { generateName } : { name }),
      namespace,
      labels: { ...labels, [Label.task]: labelValue(spec.task), [Label.createdBy]: 'cli' },
    },
    spec,
  };
}

/** Throws `InvalidRun` for a spec that could only fail. */
export function assertRunnable(spec: RunSpec, task: TaskSpec): void {
  const malformed = schemaProblems(runSpec, spec);
  const problems = malformed.length > 0 ? malformed : inputProblems(task.inputs, spec.inputs, spec.map);
  if (problems.length > 0) throw new InvalidRun(problems);
}

/** Large inputs are uploaded to the operator's store. */
export function startRun({ data }: Connection, spec: RunSpec, naming: RunNaming): Promise<TaskRun> {
  return data.createRun(runManifest(spec, naming));
}

/** What it takes to run the same again, with any stored inputs fetched back. */
export async function rerunSpec({ data }: Connection, run: TaskRun): Promise<RunSpec> {
  const { abort, inputs: _inline, map, ...spec } = run.spec;
  const { inputs, items } = await data.inputs(run);
  return {
    ...spec,
    inputs: Object.keys(inputs ?? {}).length > 0 ? inputs : undefined,
    map: map && items ? { ...map, items, count: undefined } : map,
  };
}

/** The labels that people gave a run. With those of Taskyard or a deployment tool, a copy would be taken for theirs. */
export function ownLabels({ metadata }: TaskRun): Record<string, string> {
  const theirs = /^([\w.-]+\.)?(taskyard\.dev|kubernetes\.io|argoproj\.io|helm\.sh|fluxcd\.io)\//;
  return Object.fromEntries(Object.entries(metadata.labels ?? {}).filter(([key]) => !theirs.test(key)));
}

export async function rerun(connection: Connection, run: TaskRun): Promise<TaskRun> {
  const naming = { namespace: run.metadata.namespace, labels: ownLabels(run) };
  return startRun(connection, await rerunSpec(connection, run), naming);
}

/** A finished run is left as it is, and so is a newer run of the same name. */
export async function abortRun({ kube }: Connection, run: TaskRun): Promise<TaskRun> {
  if (isFinished(run)) return run;
  return kube.patch(TaskRuns, run.metadata, { metadata: { uid: run.metadata.uid }, spec: { abort: true } });
}
