export const PLATFORMS = ['gke', 'eks', 'karpenter', 'aks', 'generic'] as const;
export type Platform = (typeof PLATFORMS)[number];

export interface NodeLabel {
  key: string;
  value: string;
}

interface Conventions {
  /** A label with one of these prefixes marks a node of the platform. */
  prefixes: string[];
  /** Whose device labels its nodes may carry, best first. An autoscaler tries them in this order. */
  labelSets: Platform[];
  /** Any of these marks a spot node. A spot taint repeats its label. */
  spot: NodeLabel[];
  /** Taints of accelerator nodes, beside the one that is named after the resource. */
  acceleratorTaints: NodeLabel[];
}

const GKE_SPOT = [
  { key: 'cloud.google.com/gke-spot', value: 'true' },
  { key: 'cloud.google.com/gke-preemptible', value: 'true' },
];
const KARPENTER_SPOT = { key: 'karpenter.sh/capacity-type', value: 'spot' };
const EKS_SPOT = { key: 'eks.amazonaws.com/capacityType', value: 'SPOT' };
const AKS_SPOT = [
  { key: 'kubernetes.azure.com/scalesetpriority', value: 'spot' },
  { key: 'kubernetes.azure.com/priority', value: 'spot' },
];
const AKS_GPU_TAINT = { key: 'sku', value: 'gpu' };

export const CONVENTIONS: Readonly<Record<Platform, Conventions>> = {
  gke: { prefixes: ['cloud.google.com/gke-'], labelSets: ['gke'], spot: GKE_SPOT, acceleratorTaints: [] },
  eks: {
    prefixes: ['eks.amazonaws.com/'],
    // Karpenter may be installed and have made no node yet.
    labelSets: ['eks', 'karpenter', 'generic'],
    spot: [KARPENTER_SPOT, EKS_SPOT],
    acceleratorTaints: [],
  },
  karpenter: {
    prefixes: ['karpenter.k8s.aws/'],
    labelSets: ['karpenter', 'generic'],
    spot: [KARPENTER_SPOT, EKS_SPOT],
    acceleratorTaints: [],
  },
  aks: {
    prefixes: ['kubernetes.azure.com/', 'karpenter.azure.com/'],
    labelSets: ['aks', 'generic'],
    spot: [KARPENTER_SPOT, ...AKS_SPOT],
    acceleratorTaints: [AKS_GPU_TAINT],
  },
  // Also what an operator that cannot read nodes uses, so it knows the labels of every cloud.
  generic: {
    prefixes: [],
    labelSets: ['generic', 'gke', 'eks', 'karpenter', 'aks'],
    spot: [KARPENTER_SPOT, EKS_SPOT, ...GKE_SPOT, ...AKS_SPOT],
    acceleratorTaints: [AKS_GPU_TAINT],
  },
};

export function platformOfNode(labels: Readonly<Record<string, string>> = {}): Platform {
  const keys = Object.keys(labels);
  const marks = (prefix: string): boolean => keys.some((key) => key.startsWith(prefix));
  return PLATFORMS.find((platform) => CONVENTIONS[platform].prefixes.some(marks)) ?? 'generic';
}

/** The platform of a cluster, from those of its nodes. A mix of clouds is `generic`. */
export function platformOfCluster(ofNodes: Iterable<Platform>): Platform {
  const clouds = new Set(ofNodes);
  clouds.delete('generic');
  if (clouds.has('eks')) clouds.delete('karpenter');
  const [only = 'generic'] = clouds;
  return clouds.size === 1 ? only : 'generic';
}
