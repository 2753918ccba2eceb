import { parseAllDocuments } from 'yaml';
import { KubeClient, loadKubeConfig } from '../../../src/kube/client.ts';
import { type KubeObject, type Resource, resource } from '../../../src/kube/resource.ts';
import { currentCluster } from '../../cluster/index.ts';

/** A manifest as a test writes it. It is loosely typed, because many tests send what is invalid. */
export interface Manifest {
  apiVersion?: string;
  kind?: string;
  metadata: { name?: string; namespace?: string; [field: string]: unknown };
  [field: string]: unknown;
}

/** An object, or YAML with any number of documents. */
export type Manifests = Manifest | string;

let client: KubeClient | undefined;

/** An administrator's client. */
export function api(): KubeClient {
  return (client ??= new KubeClient(loadKubeConfig(currentCluster().kubeconfig), { timeoutMs: 60_000 }));
}

export function parseManifests(sources: Manifests[]): Manifest[] {
  return sources.flatMap((source) => {
    if (typeof source !== 'string') return [source];
    return parseAllDocuments(source).flatMap((document) => {
      if (document.errors[0]) throw document.errors[0];
      return (document.toJS() as Manifest | null) ?? [];
    });
  });
}

const discovered = new Map<string, Resource>();

async function resourceOf({ apiVersion = '', kind = '' }: Manifest): Promise<Resource> {
  const key = `${apiVersion} ${kind}`;
  if (!discovered.has(key)) {
    const path = `${apiVersion.includes('/') ? '/apis' : '/api'}/${apiVersion}`;
    const { resources } = JSON.parse(await api().transport.text({ method: 'GET', path })) as {
      resources: { name: string; kind: string; namespaced: boolean }[];
    };
    const found = resources.find((candidate) => candidate.kind === kind && !candidate.name.includes('/'));
    if (!found) throw new Error(`The cluster has no kind ${key}`);
    discovered.set(key, resource(apiVersion, kind, found.name, found.namespaced ? 'Namespaced' : 'Cluster'));
  }
  return discovered.get(key)!;
}

/** Server-side apply, in order. An unknown field is an error, as it is with kubectl. */
export async function applyManifests(sources: Manifests[], namespace?: string): Promise<KubeObject[]> {
  const applied = [];
  const query = { fieldManager: 'test', force: true, fieldValidation: 'Strict' };
  for (const manifest of parseManifests(sources)) {
    const ref = { name: manifest.metadata.name ?? '', namespace: manifest.metadata.namespace ?? namespace };
    applied.push(await api().patch(await resourceOf(manifest), ref, manifest, { as: 'apply', query }));
  }
  return applied;
}
