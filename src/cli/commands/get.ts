import type { Kind } from '../../api/object.ts';
import { runStatus } from '../../api/run-status.ts';
import { TaskRuns, type TaskRun } from '../../api/run.ts';
import { Triggers } from '../../api/trigger.ts';
import { connect, type ConnectOptions, type Connection } from '../../client/connect.ts';
import { followAll } from '../../client/follow.ts';
import { byCreation, phaseOf } from '../../client/summary.ts';
import type { Selector } from '../../kube/client.ts';
import type { KubeObject } from '../../kube/resource.ts';
import { clusterCatalog, required } from '../catalog.ts';
import { CommandError } from '../errors.ts';
import { findRun, TOP_LEVEL } from '../find-run.ts';
import { FAMILIAR_NAMES, familiarName, kindNamed, qualifiedName } from '../kind-names.ts';
import { columnsOf, rowOf } from '../rows.ts';
import { closest, offer, respelled } from '../suggest.ts';
import { isDataFormat, serialize } from '../terminal/output.ts';
import { interruption } from '../terminal/signals.ts';
import { note, print } from '../terminal/style.ts';
import { Columns, heading } from '../terminal/table.ts';

interface Options extends ConnectOptions {
  allNamespaces?: boolean;
  selector?: string;
  task?: string;
  phase?: string[];
  children?: boolean;
  watch?: boolean;
  headers: boolean;
  output?: 'wide' | 'name' | 'json' | 'yaml';
}

type AnyKind = Kind<KubeObject>;

/** `get`, `get KIND [NAME...]`, `get KIND/NAME` or `get RUN...`. */
function target(first: string | undefined, rest: string[]): { kind: AnyKind; names: string[] } {
  const [word = 'runs', name] = first?.split('/') ?? [];
  const kind = kindNamed(word);
  return kind
    ? { kind, names: name ? [name, ...rest] : rest }
    : { kind: TaskRuns, names: [first ?? '', ...rest] };
}

function filterFor(kind: AnyKind, { task, phase = [] }: Options): (object: KubeObject) => boolean {
  if (phase.length > 0 && kind !== TaskRuns) throw new CommandError('Only runs have a --phase.');
  if (task && kind !== TaskRuns && kind !== Triggers)
    throw new CommandError('Only runs and triggers have a --task.');
  const known = runStatus.shape.phase.options;
  const phases = phase
    .flatMap((list) => list.split(','))
    .map((name) => {
      const found = respelled(name, known);
      if (!found) throw new CommandError(`There is no phase ${name}.`, offer(name, known));
      return found;
    });
  return (object) => {
    const run = object as TaskRun;
    return (!task || run.spec.task === task) && (phases.length === 0 || phases.includes(phaseOf(run)));
  };
}

function sorted(kind: AnyKind, objects: KubeObject[]): KubeObject[] {
  return kind === TaskRuns ? (objects as TaskRun[]).toSorted(byCreation) : objects;
}

function whole({ apiVersion, kind }: AnyKind, object: KubeObject): object {
  return { apiVersion, kind, ...object, metadata: { ...object.metadata, managedFields: undefined } };
}

/** Prints objects a batch at a time, with the headings before the first. */
function printer(
  kind: AnyKind,
  { output, headers, allNamespaces = false }: Options,
): (objects: KubeObject[]) => void {
  if (output === 'name')
    return (objects) => objects.forEach(({ metadata }) => print(qualifiedName(kind, metadata.name)));
  if (isDataFormat(output)) {
    const separator = output === 'yaml' ? '---\n' : '';
    return (objects) =>
      objects.forEach((object) => print(separator + serialize(whole(kind, object), output)));
  }
  const columns = columnsOf(kind, output === 'wide', allNamespaces);
  const layout = new Columns();
  let head = headers ? [heading(columns.map(({ name }) => name))] : [];
  return (objects) => {
    if (objects.length === 0) return;
    print(layout.format([...head, ...objects.map((object) => rowOf(columns, object))]).join('\n'));
    head = [];
  };
}

function readNamed(connection: Connection, kind: AnyKind, name: string): Promise<KubeObject> {
  if (kind !== TaskRuns) return required(clusterCatalog(connection), kind, name);
  return findRun(connection, name).catch((error: unknown) => {
    const likely = error instanceof CommandError && closest(name, FAMILIAR_NAMES);
    throw likely ? new CommandError(`There is no kind or run ${name}.`, `Did you mean ${likely}?`) : error;
  });
}

async function watch(
  connection: Connection,
  kind: AnyKind,
  selector: Selector,
  show: (objects: KubeObject[]) => void,
): Promise<void> {
  const versions = new Map<string, string>();
  const showNew = (objects: KubeObject[]): void => {
    show(objects.filter(({ metadata }) => versions.get(metadata.uid) !== metadata.resourceVersion));
    for (const { metadata } of objects) versions.set(metadata.uid, metadata.resourceVersion);
  };
  const follower = {
    replace: (objects: KubeObject[]) => showNew(sorted(kind, objects)),
    put: (object: KubeObject) => showNew([object]),
    remove: ({ metadata }: KubeObject) => void versions.delete(metadata.uid),
  };
  await followAll(connection.kube, kind, selector, follower, interruption());
}

export async function get(first: string | undefined, rest: string[], options: Options): Promise<void> {
  const { kind, names } = target(first, rest);
  const { output, allNamespaces } = options;
  if (names.length > 0 && (allNamespaces || options.selector))
    throw new CommandError('Names do not go with -A or -l.');
  const matches = filterFor(kind, options);
  const connection = connect(options);
  const named = await Promise.all(names.map((name) => readNamed(connection, kind, name)));
  const topLevel =
    kind === TaskRuns && names.length === 0 && !options.children && !options.task && !options.selector;
  const selector = {
    namespace: allNamespaces ? undefined : connection.namespace,
    labelSelector: topLevel ? TOP_LEVEL : options.selector,
  };
  const show = printer(kind, options);

  if (options.watch) {
    const wanted = ({ metadata }: KubeObject): boolean =>
      names.length === 0 || named.some((one) => one.metadata.name === metadata.name);
    return watch(connection, kind, selector, (objects) => show(objects.filter(wanted).filter(matches)));
  }
  const objects = (
    names.length > 0 ? named : sorted(kind, await connection.kube.list(kind, selector))
  ).filter(matches);
  if (isDataFormat(output)) {
    const items = objects.map((object) => whole(kind, object));
    print(
      serialize(
        names.length === 1 && items[0] ? items[0] : { apiVersion: 'v1', kind: 'List', items },
        output,
      ),
    );
  } else if (objects.length > 0) show(objects);
  else
    note(
      `No ${familiarName(kind)} found${allNamespaces ? '' : ` in the namespace ${connection.namespace}`}.`,
    );
}
