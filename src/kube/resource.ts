import type {
  V1ConfigMap,
  V1Job,
  V1Node,
  V1Pod,
  V1PodTemplate,
  V1Secret,
  V1Service,
  CoreV1Event,
} from '@kubernetes/client-node';

export interface OwnerReference {
  apiVersion: string;
  kind: string;
  name: string;
  uid: string;
  controller?: boolean;
  blockOwnerDeletion?: boolean;
}

export interface ObjectMeta {
  name: string;
  namespace?: string;
  uid: string;
  resourceVersion: string;
  generation?: number;
  creationTimestamp: string;
  deletionTimestamp?: string;
  deletionGracePeriodSeconds?: number;
  labels?: Record<string, string>;
  annotations?: Record<string, string>;
  finalizers?: string[];
  ownerReferences?: OwnerReference[];
}

/** An object as the API server returns it. */
export interface KubeObject {
  apiVersion?: string;
  kind?: string;
  metadata: ObjectMeta;
}

/** An object before the API server has filled in its metadata. */
export type Manifest<T extends KubeObject> = Omit<T, 'metadata' | 'status'> & {
  metadata: Partial<ObjectMeta> & { generateName?: string };
};

/** The library's types hold Dates, but we leave objects as they are on the wire. */
export type Wire<T> = T extends Date ? string : T extends object ? { [K in keyof T]: Wire<T[K]> } : T;
type Stored<T> = Omit<Wire<T>, 'metadata'> & KubeObject;

export interface Resource<T extends KubeObject = KubeObject> {
  apiVersion: string;
  kind: string;
  plural: string;
  namespaced: boolean;
  /** Never set: it carries the type of the objects. */
  readonly objectType?: T;
}

export function resource<T extends KubeObject>(
  apiVersion: string,
  kind: string,
  plural: string,
  scope: 'Namespaced' | 'Cluster' = 'Namespaced',
): Resource<T> {
  return { apiVersion, kind, plural, namespaced: scope === 'Namespaced' };
}

export type Pod = Stored<V1Pod>;
export type Node = Stored<V1Node>;
export type Job = Stored<V1Job>;
export type Event = Stored<CoreV1Event>;

export const Pods = resource<Pod>('v1', 'Pod', 'pods');
export const Events = resource<Event>('v1', 'Event', 'events');
export const Jobs = resource<Job>('batch/v1', 'Job', 'jobs');
export const Services = resource<Stored<V1Service>>('v1', 'Service', 'services');
export const Secrets = resource<Stored<V1Secret>>('v1', 'Secret', 'secrets');
export const ConfigMaps = resource<Stored<V1ConfigMap>>('v1', 'ConfigMap', 'configmaps');
export const PodTemplates = resource<KubeObject & Pick<V1PodTemplate, 'template'>>(
  'v1',
  'PodTemplate',
  'podtemplates',
);
export const Nodes = resource<Node>('v1', 'Node', 'nodes', 'Cluster');
export const Namespaces = resource('v1', 'Namespace', 'namespaces', 'Cluster');
export const CustomResourceDefinitions = resource(
  'apiextensions.k8s.io/v1',
  'CustomResourceDefinition',
  'customresourcedefinitions',
  'Cluster',
);

export interface ObjectRef {
  namespace?: string;
  name: string;
}

/** `namespace/name`: how informers and work queues know an object. */
export function objectKey({ namespace, name }: ObjectRef): string {
  return `${namespace ?? ''}/${name}`;
}

export function parseKey(key: string): { namespace: string; name: string } {
  const slash = key.indexOf('/');
  return { namespace: key.slice(0, slash), name: key.slice(slash + 1) };
}

/** Makes `owner` the controller of an object, which is then deleted with it. */
export function controllerReference({ apiVersion, kind }: Resource, owner: KubeObject): OwnerReference {
  return { apiVersion, kind, name: owner.metadata.name, uid: owner.metadata.uid, controller: true };
}

export function controllerOf(object: KubeObject): OwnerReference | undefined {
  return object.metadata.ownerReferences?.find((owner) => owner.controller);
}

export function resourcePath(
  type: Resource,
  namespace?: string,
  name?: string,
  subresource?: string,
): string {
  const root = type.apiVersion.includes('/') ? '/apis' : '/api';
  const scope = type.namespaced && namespace ? `/namespaces/${encodeURIComponent(namespace)}` : '';
  const object = name === undefined ? '' : `/${encodeURIComponent(name)}`;
  return `${root}/${type.apiVersion}${scope}/${type.plural}${object}${subresource ? `/${subresource}` : ''}`;
}
