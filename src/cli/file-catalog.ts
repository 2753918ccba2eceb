import { Tasks, type Task } from '../api/task.ts';
import { Triggers } from '../api/trigger.ts';
import type { KubeObject, Resource } from '../kube/resource.ts';
import { ownedTriggerName, ownedTriggerSpec } from '../triggers/owned.ts';
import type { Catalog } from './catalog.ts';
import { CommandError } from './errors.ts';
import { readManifests } from './files/read.ts';
import type { FileOptions } from './syntax/shared.ts';
import { err, note } from './terminal/style.ts';
import { formatFinding } from './validate/findings.ts';
import type { OperatorRules } from './validate/meaning.ts';
import { validateDocuments } from './validate/validate.ts';

interface Entry {
  object: KubeObject;
  valid: boolean;
}

function withOwnedTriggers({ object, valid }: Entry): Entry[] {
  const inline =
    valid && object.kind === Tasks.kind && object.apiVersion === Tasks.apiVersion
      ? (object as Task).spec.triggers
      : [];
  const triggers = (inline ?? []).map((trigger) => ({
    apiVersion: Triggers.apiVersion,
    kind: Triggers.kind,
    metadata: { ...object.metadata, name: ownedTriggerName(object.metadata.name, trigger.name) },
    spec: ownedTriggerSpec(object.metadata.name, trigger),
  }));
  return [object, ...triggers].map((one) => ({ object: one, valid }));
}

/** Prints what is wrong in the files. That stops a command only if it needs one of the objects at fault. */
export async function fileCatalog(
  options: FileOptions & { namespace?: string },
  rules?: OperatorRules,
): Promise<Catalog> {
  const { objects, findings } = validateDocuments(
    await readManifests(options.filename ?? [], options.recursive),
    rules,
  );
  note(...findings.map((finding) => formatFinding(err, finding)));

  const named = new Set(objects.flatMap(({ kind, object }) => (kind && object.metadata.namespace) || []));
  if (!options.namespace && named.size > 1) {
    throw new CommandError(
      `The files are for several namespaces: ${[...named].join(', ')}.`,
      'Choose one with -n.',
    );
  }
  const [namespace = 'default'] = options.namespace ? [options.namespace] : named;
  const entries = objects
    .filter(({ object }) => (object.metadata.namespace ?? namespace) === namespace)
    .flatMap(({ object, valid }) =>
      withOwnedTriggers({ valid, object: { ...object, metadata: { ...object.metadata, namespace } } }),
    );
  const ofType = ({ kind, apiVersion }: Resource): Entry[] =>
    entries.filter(({ object }) => object.kind === kind && object.apiVersion === apiVersion);

  return {
    namespace,
    where: named.size > 0 ? `for the namespace ${namespace} in the files` : 'in the files',
    find: async <T extends KubeObject>(type: Resource<T>, name: string) => {
      const found = ofType(type).findLast(({ object }) => object.metadata.name === name);
      if (found?.valid === false) throw new CommandError(`The ${type.kind} ${name} has the errors above.`);
      return found?.object as T | undefined;
    },
    list: async <T extends KubeObject>(type: Resource<T>) =>
      ofType(type).flatMap(({ object, valid }) => (valid ? (object as T) : [])),
  };
}
