// The names that completion offers: from the files of -f if there are any, or else from the cluster.
import { Label } from '../../api/labels.ts';
import { runStatus } from '../../api/run-status.ts';
import { isFinished, TaskRuns, type TaskRun } from '../../api/run.ts';
import { Tasks } from '../../api/task.ts';
import { byCreation, phaseOf } from '../../client/summary.ts';
import { Namespaces, Secrets, type Resource } from '../../kube/resource.ts';
import type { Catalog } from '../catalog.ts';
import { FAMILIAR_NAMES, kindNamed } from '../kind-names.ts';
import { openCatalog } from '../open-catalog.ts';
import { oneLine } from '../rows.ts';
import type { Candidate, Typed } from './types.ts';

const MAX_RUNS = 100;

function catalogOf({ flags }: Typed): Promise<Catalog> {
  const [namespace, context, kubeconfig, as] = ['namespace', 'context', 'kubeconfig', 'as'].map((name) =>
    flags[name]?.at(-1),
  );
  const filename = flags.filename?.filter((file) => file !== '-');
  return openCatalog({ namespace, context, kubeconfig, as, filename, recursive: 'recursive' in flags });
}

function plain(values: readonly string[]): Candidate[] {
  return values.map((value) => ({ value }));
}

async function objectsOf(type: Resource | undefined, typed: Typed): Promise<Candidate[]> {
  const objects = type ? await (await catalogOf(typed)).list(type) : [];
  if (type === TaskRuns) {
    const runs = (objects as TaskRun[]).filter((run) => typed.command.name() !== 'abort' || !isFinished(run));
    const recent = runs.sort(byCreation).slice(-MAX_RUNS).reverse();
    return [
      { value: '@latest' },
      ...recent.map((run) => ({ value: run.metadata.name, description: phaseOf(run) })),
    ];
  }
  const offered = objects.filter(
    ({ metadata }) => type !== Secrets || metadata.labels?.[Label.createdBy] === 'cli',
  );
  return plain(offered.map(({ metadata }) => metadata.name));
}

async function inputsOf(typed: Typed, ending: string): Promise<Candidate[]> {
  const [name] = typed.args;
  const task = name ? await (await catalogOf(typed)).find(Tasks, name) : undefined;
  return Object.entries(task?.spec.inputs ?? {}).map(([input, { type, description }]) => ({
    value: input + ending,
    description: description ? `${type}: ${oneLine(description, 60)}` : type,
  }));
}

export async function namesFor(placeholder: string, typed: Typed): Promise<Candidate[]> {
  switch (placeholder) {
    case 'kind':
      return plain(FAMILIAR_NAMES);
    case 'names':
      return objectsOf(kindNamed(typed.args[0] ?? ''), typed);
    case 'secrets':
      return objectsOf(Secrets, typed);
    case '--phase':
      return plain(runStatus.shape.phase.options);
    case '--input':
      return inputsOf(typed, '=');
    case '--map':
      return inputsOf(typed, '');
    case '--namespace':
      return objectsOf(Namespaces, typed);
    case '--context': {
      const { readKubeConfig } = await import('../../client/connect.ts');
      return plain(readKubeConfig(typed.flags.kubeconfig?.at(-1)).contexts.map(({ name }) => name));
    }
    case '--env':
      return [];
    default:
      return objectsOf(kindNamed(placeholder.replace(/^--/, '')), typed);
  }
}
