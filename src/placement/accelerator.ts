import type { V1Toleration } from '@kubernetes/client-node';
import type { Problem } from '../api/problem.ts';
import type { Resources } from '../api/resources.ts';
import { findByName, NVIDIA_GPU, PRODUCT_LABEL, type Device, type LabelSet } from './catalogue.ts';
import { termOf, type Constraints, type Term } from './constraints.ts';
import { CONVENTIONS, type Platform } from './platforms.ts';
import type { Site } from './site.ts';
import { findSlice, TPU_RESOURCE } from './tpu.ts';

const GKE_PARTITION_LABEL = 'cloud.google.com/gke-gpu-partition-size';

/** What one pod asks for, and where it can get it. */
export interface Accelerator extends Constraints {
  /** As attempts record it: `T4`, `A100 1g.5gb` or `V5E 2x2`. Undefined when any GPU will do. */
  name: string | undefined;
  resource: string;
  count: number;
}

function tolerate(key: string): V1Toleration {
  return { key, operator: 'Exists', effect: 'NoSchedule' };
}

function gpuTolerations({ resource, taints = [] }: Omit<Device, 'name'>, site: Site): V1Toleration[] {
  const conventional = CONVENTIONS[site.platform].acceleratorTaints;
  return [
    ...[resource, ...taints].map(tolerate),
    ...conventional.map((taint) => ({ ...taint, operator: 'Equal', effect: 'NoSchedule' })),
  ];
}

/** Splits `2`, `T4` or `T4:2`. */
function parseGpu(gpu: number | string): { name?: string; count: number } | undefined {
  const text = String(gpu);
  if (/^\d{1,6}$/.test(text)) return { count: Number(text) };
  const [, name, count = '1'] = /^([^:]+)(?::(\d{1,6}))?$/.exec(text) ?? [];
  return name === undefined ? undefined : { name, count: Number(count) };
}

/** The ways in which this cluster may label a device's nodes. */
function labelSetsOf({ nodeLabels = {} }: Device, site: Site): [Platform, LabelSet][] {
  const among = (platforms: Platform[]): [Platform, LabelSet][] =>
    platforms.flatMap((platform) => (nodeLabels[platform] ? [[platform, nodeLabels[platform]]] : []));
  const native = among(CONVENTIONS[site.platform].labelSets);
  return native.length > 0 ? native : among(['generic']);
}

/** GPU Feature Discovery adds to a product's name when it is partitioned or time-sliced. */
function withProductSuffix(labels: LabelSet, suffix: string): LabelSet {
  const products = labels[PRODUCT_LABEL]?.flatMap((name) => [name + suffix, `${name}${suffix}-SHARED`]);
  return products ? { ...labels, [PRODUCT_LABEL]: products.filter((name) => name.length <= 63) } : labels;
}

function wholeDeviceTerms(device: Device, site: Site): Term[] {
  const terms = labelSetsOf(device, site).map(([platform, labels]) => [
    ...termOf(withProductSuffix(labels, '')),
    // GKE advertises a partition as if it were a whole GPU.
    ...(platform === 'gke' && device.partitions
      ? [{ key: GKE_PARTITION_LABEL, operator: 'DoesNotExist' }]
      : []),
  ]);
  // An empty set of labels lets any node do, which is only right where the platform has none of its own.
  return terms[0]?.length === 0 ? [] : terms.filter((term) => term.length > 0);
}

function partitioned(device: Device, partition: string, site: Site): Pick<Accelerator, 'resource' | 'anyOf'> {
  if (site.migStrategy === 'mixed' && site.platform !== 'gke') {
    return { resource: `nvidia.com/mig-${partition}`, anyOf: wholeDeviceTerms(device, site) };
  }
  const anyOf = labelSetsOf(device, site).flatMap(([platform, labels]) => {
    if (platform === 'gke') return [termOf({ ...labels, [GKE_PARTITION_LABEL]: [partition] })];
    return PRODUCT_LABEL in labels ? [termOf(withProductSuffix(labels, `-MIG-${partition}`))] : [];
  });
  return { resource: device.resource, anyOf };
}

function findDevice(name: string, site: Site): Device | Problem {
  const device = findByName(site.devices, name);
  if (!device) {
    const choices = site.devices.map((known) => known.name).join(', ');
    return { field: 'gpu', message: `"${name}" is not a known device; choose one of ${choices}` };
  }
  if (Object.keys(device.nodeLabels ?? {}).length > 0 && labelSetsOf(device, site).length === 0) {
    const message = `${device.name} has no node labels for ${site.platform}; add them to the operator's --devices`;
    return { field: 'gpu', message };
  }
  return device;
}

function findPartition(device: Device, wanted: string, site: Site): ReturnType<typeof partitioned> | Problem {
  const { name, partitions = [] } = device;
  const problem = (message: string): Problem => ({ field: 'partition', message });
  if (partitions.length === 0) {
    const others = site.devices.filter((other) => other.partitions?.length).map((other) => other.name);
    return problem(`${name} has no partitions; these devices do: ${others.join(', ')}`);
  }
  if (!partitions.includes(wanted)) {
    return problem(`${name} has no partition "${wanted}"; choose one of ${partitions.join(', ')}`);
  }
  const found = partitioned(device, wanted, site);
  const indistinct = found.resource === device.resource && found.anyOf.length === 0;
  return indistinct ? problem(`${name} needs a ${PRODUCT_LABEL} label in the operator's --devices`) : found;
}

function findGpu(gpu: number | string, partition: string | undefined, site: Site): Accelerator | Problem {
  const { name, count } = parseGpu(gpu) ?? {};
  if (count === undefined) return { field: 'gpu', message: 'must be a count or DEVICE:COUNT, such as T4:1' };
  if (name === undefined) {
    if (partition !== undefined)
      return { field: 'partition', message: 'needs a device in gpu, such as A100:1' };
    const tolerations = gpuTolerations({ resource: NVIDIA_GPU }, site);
    return { name, resource: NVIDIA_GPU, count, anyOf: [], tolerations };
  }
  const device = findDevice(name, site);
  if ('field' in device) return device;
  const common = { count, tolerations: gpuTolerations(device, site) };
  if (partition === undefined) {
    return { ...common, name: device.name, resource: device.resource, anyOf: wholeDeviceTerms(device, site) };
  }
  const part = findPartition(device, partition.toLowerCase(), site);
  return 'field' in part ? part : { ...common, ...part, name: `${device.name} ${partition.toLowerCase()}` };
}

/** The accelerator that `resources` ask for, if any. A problem's field is relative to `resources`. */
export function findAccelerator(
  resources: Resources | undefined,
  site: Site,
): Accelerator | Problem | undefined {
  if (resources?.gpu !== undefined) {
    const gpu = findGpu(resources.gpu, resources.partition, site);
    return 'count' in gpu && gpu.count === 0 ? undefined : gpu;
  }
  const slice = resources?.tpu && findSlice(resources.tpu);
  if (!slice || 'field' in slice) return slice;
  return {
    name: `${slice.type} ${slice.topology}`,
    resource: TPU_RESOURCE,
    count: slice.chipsPerHost,
    anyOf: [termOf(slice.nodeLabels)],
    tolerations: [tolerate(TPU_RESOURCE)],
  };
}

/** Also checks every fallback, so that a mistake in the last one does not show only when it is needed. */
export function acceleratorProblems(resources: Resources | undefined, site: Site): Problem[] {
  const first = findAccelerator(resources, site);
  const fallbacks = (resources?.gpuFallback?.devices ?? []).flatMap((gpu, index) => {
    const found = findGpu(gpu, undefined, site);
    return 'field' in found ? [{ ...found, field: `gpuFallback.devices[${index}]` }] : [];
  });
  return first && 'field' in first ? [first, ...fallbacks] : fallbacks;
}

/** Whether a container's resource is one that `gpu` and `tpu` decide. */
export function isAcceleratorResource(name: string, site: Site): boolean {
  const known = site.devices.some(({ resource }) => resource === name);
  return known || name === TPU_RESOURCE || name.startsWith('nvidia.com/mig-');
}

/** The NVIDIA GPU that a node's labels name, for an attempt that took any. */
export function gpuOfNode(labels: Readonly<Record<string, string>>, site: Site): string | undefined {
  const matches = (set: LabelSet): boolean => {
    const entries = Object.entries(withProductSuffix(set, ''));
    return entries.length > 0 && entries.every(([key, values]) => values.includes(labels[key] ?? ''));
  };
  return site.devices.find(
    ({ resource, nodeLabels = {} }) => resource === NVIDIA_GPU && Object.values(nodeLabels).some(matches),
  )?.name;
}
