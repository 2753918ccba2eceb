import { z } from 'zod';
import { PLATFORMS } from './platforms.ts';

export const NVIDIA_GPU = 'nvidia.com/gpu';
export const PRODUCT_LABEL = 'nvidia.com/gpu.product';

/** A node matches if it has, for every key, one of the values. */
const labelSet = z.record(z.string().min(1), z.array(z.string()).min(1));
export type LabelSet = z.infer<typeof labelSet>;

export const device = z.strictObject({
  name: z
    .string()
    .max(28)
    .regex(/^(?!\d+$)[A-Za-z0-9][A-Za-z0-9 ._-]*$/, 'must be a name such as "A100 80G"'),
  resource: z.string().regex(/^[^/\s]+\/[^/\s]+$/, 'must be an extended resource such as nvidia.com/gpu'),
  /** How each platform labels the nodes that have it. Without any, the resource alone places the pod. */
  nodeLabels: z.partialRecord(z.enum(PLATFORMS), labelSet).optional(),
  /** Taints to tolerate, by key, beside the one that is named after the resource. */
  taints: z.array(z.string().min(1)).optional(),
  partitions: z.array(z.string().min(1)).optional(),
});
export type Device = z.infer<typeof device>;

/** `instance-gpu-name` and its like, which EKS Auto Mode and Karpenter put under different prefixes. */
function onAws(labels: Record<string, string | undefined>): Device['nodeLabels'] {
  const under = (prefix: string): LabelSet =>
    Object.fromEntries(
      Object.entries(labels).flatMap(([key, value]) => (value ? [[`${prefix}/${key}`, [value]]] : [])),
    );
  return { eks: under('eks.amazonaws.com'), karpenter: under('karpenter.k8s.aws') };
}

interface NvidiaLabels {
  /** As GPU Feature Discovery reports them. */
  products: string[];
  gke?: string[];
  aws?: string;
  awsMemory?: string;
  aks?: string;
}

function nvidia(name: string, labels: NvidiaLabels, partitions?: string[]): Device {
  const { products, gke, aws, awsMemory, aks } = labels;
  const nodeLabels = {
    generic: { [PRODUCT_LABEL]: products },
    ...(gke && { gke: { 'cloud.google.com/gke-accelerator': gke } }),
    ...(aws && onAws({ 'instance-gpu-name': aws, 'instance-gpu-memory': awsMemory })),
    ...(aks && { aks: { 'karpenter.azure.com/sku-gpu-name': [aks] } }),
  };
  return { name, resource: NVIDIA_GPU, nodeLabels, partitions };
}

/** By PCI device ID, because AMD's product names vary from one driver to the next. */
function amd(name: string, ...ids: string[]): Device {
  return { name, resource: 'amd.com/gpu', nodeLabels: { generic: { 'amd.com/gpu.device-id': ids } } };
}

function neuron(name: string, ...sizes: string[]): Device {
  const family = name.toLowerCase();
  const generic = { 'node.kubernetes.io/instance-type': sizes.map((size) => `${family}.${size}`) };
  const nodeLabels = { ...onAws({ 'instance-family': family }), generic };
  return { name, resource: 'aws.amazon.com/neuron', nodeLabels };
}

const MIG_80GB = ['1g.10gb', '2g.20gb', '3g.40gb', '4g.40gb', '7g.80gb'];

export const DEVICES: readonly Device[] = [
  nvidia('T4', { products: ['Tesla-T4'], gke: ['nvidia-tesla-t4'], aws: 't4', aks: 'T4' }),
  nvidia('L4', { products: ['NVIDIA-L4'], gke: ['nvidia-l4'], aws: 'l4' }),
  nvidia('L40s', { products: ['NVIDIA-L40S'], aws: 'l40s' }),
  nvidia('A10', { products: ['NVIDIA-A10'], aks: 'A10' }),
  nvidia('A10G', { products: ['NVIDIA-A10G'], aws: 'a10g' }),
  nvidia(
    'A100',
    {
      products: ['NVIDIA-A100-SXM4-40GB', 'NVIDIA-A100-PCIE-40GB'],
      gke: ['nvidia-tesla-a100'],
      aws: 'a100',
      awsMemory: '40960',
      aks: 'A100',
    },
    ['1g.5gb', '2g.10gb', '3g.20gb', '4g.20gb', '7g.40gb'],
  ),
  nvidia(
    'A100 80G',
    {
      products: ['NVIDIA-A100-SXM4-80GB', 'NVIDIA-A100-80GB-PCIe'],
      gke: ['nvidia-a100-80gb'],
      aws: 'a100',
      awsMemory: '81920',
      aks: 'A100',
    },
    MIG_80GB,
  ),
  nvidia(
    'H100',
    {
      products: ['NVIDIA-H100', 'NVIDIA-H100-80GB-HBM3', 'NVIDIA-H100-PCIe', 'NVIDIA-H100-NVL'],
      gke: ['nvidia-h100-80gb', 'nvidia-h100-mega-80gb'],
      aws: 'h100',
      aks: 'H100',
    },
    MIG_80GB.toSpliced(1, 0, '1g.20gb'),
  ),
  nvidia(
    'H200',
    { products: ['NVIDIA-H200', 'NVIDIA-H200-NVL'], gke: ['nvidia-h200-141gb'], aws: 'h200', aks: 'H200' },
    ['1g.18gb', '1g.35gb', '2g.35gb', '3g.71gb', '4g.71gb', '7g.141gb'],
  ),
  nvidia('B200', { products: ['NVIDIA-B200'], gke: ['nvidia-b200'], aws: 'b200' }),
  nvidia('V100', {
    products: ['SXM2-16GB', 'SXM2-32GB', 'PCIE-16GB', 'PCIE-32GB'].map((model) => `Tesla-V100-${model}`),
    gke: ['nvidia-tesla-v100'],
    aws: 'v100',
    aks: 'V100',
  }),
  nvidia('RTX PRO 6000', {
    products: ['Server', 'Workstation'].map((edition) => `NVIDIA-RTX-PRO-6000-Blackwell-${edition}-Edition`),
    gke: ['nvidia-rtx-pro-6000'],
    aws: 'rtx-pro-server-6000',
    aks: 'RTXPRO6000BSE',
  }),
  nvidia('GB10', { products: ['NVIDIA-GB10'] }),
  amd('MI100', '738c'),
  amd('MI210', '740f'),
  amd('MI250', '740c'),
  amd('MI250X', '7408', '740c'),
  amd('MI300A', '74a0'),
  amd('MI300X', '74a1'),
  amd('MI325X', '74a5'),
  amd('MI350X', '75a0'),
  amd('MI355X', '75a3'),
  neuron('Inf1', 'xlarge', '2xlarge', '6xlarge', '24xlarge'),
  neuron('Inf2', 'xlarge', '8xlarge', '24xlarge', '48xlarge'),
  neuron('Trn1', '2xlarge', '32xlarge'),
  neuron('Trn1n', '32xlarge'),
  neuron('Trn2', '3xlarge', '48xlarge'),
  neuron('Trn2u', '48xlarge'),
  {
    name: 'Gaudi1',
    resource: 'habana.ai/gaudi',
    nodeLabels: { ...onAws({ 'instance-gpu-name': 'gaudi-hl-205' }), generic: {} },
  },
];

export function findByName<T extends { name: string }>(items: readonly T[], name: string): T | undefined {
  return items.find((item) => item.name.toLowerCase() === name.trim().toLowerCase());
}

/** The catalogue with an administrator's devices. One with a built-in's name replaces it. */
export function extendCatalogue(custom: readonly Device[]): Device[] {
  return [...DEVICES.filter(({ name }) => !findByName(custom, name)), ...custom];
}
