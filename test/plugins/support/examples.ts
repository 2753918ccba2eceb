import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseAllDocuments } from 'yaml';
import type { EnvironmentSpec } from '../../../src/api/environment.ts';
import {
  CustomResourceDefinitions,
  resource,
  type KubeObject,
  type Resource,
} from '../../../src/kube/resource.ts';
import { projectRoot } from '../../cluster/index.ts';
import { api, applyManifests, waitFor } from '../../e2e/support/index.ts';

/** A cluster of several Python processes takes minutes to start on a busy machine. */
export const SLOW = { timeoutMs: 600_000 };

type Manifest = { kind: string; metadata: { name: string }; spec: object };

function documents(file: string): Manifest[] {
  return parseAllDocuments(readFileSync(file, 'utf8')).map((document) => document.toJS() as Manifest);
}

/** One of examples/integrations, with settings added to its environment. */
export function example(name: string, settings: EnvironmentSpec): Manifest[] {
  return documents(join(projectRoot, 'examples/integrations', `${name}.yaml`)).map((manifest) =>
    manifest.kind === 'TaskEnvironment' ? { ...manifest, spec: { ...manifest.spec, ...settings } } : manifest,
  );
}

interface Crd extends KubeObject {
  spec: { group: string; names: { kind: string; plural: string }; versions: { name: string }[] };
  status?: { conditions?: { type: string; status: string }[] };
}

const Crds = CustomResourceDefinitions as Resource<Crd>;

/** No operator is left to lift its finalizers, so this does. */
async function removeCrd({ metadata, spec }: Crd): Promise<void> {
  const type = resource(`${spec.group}/${spec.versions[0]!.name}`, spec.names.kind, spec.names.plural);
  await api().delete(Crds, metadata);
  const isGone = async () => {
    for (const object of await api()
      .list(type)
      .catch(() => [])) {
      await api()
        .patch(type, object.metadata, { metadata: { finalizers: null } })
        .catch(() => {});
    }
    return (await api().get(Crds, metadata)) === undefined;
  };
  await waitFor(isGone, Boolean, { what: `the CRD ${metadata.name} to go` });
}

/** Installs CRDs, and returns the way to remove them. */
export async function installCrds(files: string[]): Promise<() => Promise<void>> {
  const crds = (await applyManifests(files.flatMap(documents))) as Crd[];
  const isEstablished = (crd?: Crd) =>
    crd?.status?.conditions?.some(({ type, status }) => type === 'Established' && status === 'True');
  for (const { metadata } of crds) await waitFor(() => api().get(Crds, metadata), isEstablished);
  return async () => {
    await Promise.all(crds.map(removeCrd));
  };
}
