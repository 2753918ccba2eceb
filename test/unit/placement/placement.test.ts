import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { describeProblems } from '../../../src/api/problem.ts';
import type { Resources } from '../../../src/api/resources.ts';
import { type Accelerator, findAccelerator } from '../../../src/placement/accelerator.ts';
import { device, DEVICES, extendCatalogue } from '../../../src/placement/catalogue.ts';
import type { Constraints } from '../../../src/placement/constraints.ts';
import { placementOptions } from '../../../src/placement/options.ts';
import {
  type Platform,
  platformOfCluster,
  platformOfNode,
  PLATFORMS,
} from '../../../src/placement/platforms.ts';
import { DEFAULT_SITE, type Site } from '../../../src/placement/site.ts';
import { capacityOfNode, spotConstraints } from '../../../src/placement/spot.ts';
import { findSlice, hostCount } from '../../../src/placement/tpu.ts';
import { resourceProblems } from '../../../src/pods/check.ts';

type Labels = Record<string, string>;

const on = (platform: Platform, rest?: Partial<Site>): Site => ({ ...DEFAULT_SITE, platform, ...rest });
const find = (resources: Resources, site: Site) => findAccelerator(resources, site) as Accelerator;

function allows({ anyOf }: Constraints, labels: Labels): boolean {
  const holds = ({ key, operator, values }: Constraints['anyOf'][0][0]) =>
    (values ? values.includes(labels[key]!) : key in labels) === (operator === 'In');
  return anyOf.length === 0 || anyOf.some((term) => term.every(holds));
}

describe('accelerators', () => {
  const gke = (name: string, partition?: string) => ({
    'cloud.google.com/gke-accelerator': name,
    ...(partition && { 'cloud.google.com/gke-gpu-partition-size': partition }),
  });
  const product = (name: string) => ({ 'nvidia.com/gpu.product': name });
  const a100 = (memory: string) => ({
    'karpenter.k8s.aws/instance-gpu-name': 'a100',
    'karpenter.k8s.aws/instance-gpu-memory': memory,
  });
  const type = (name: string) => ({ 'node.kubernetes.io/instance-type': name });
  const mig = { gpu: 'A100:1', partition: '1g.5gb' };
  const SXM = 'NVIDIA-A100-SXM4-40GB';

  test.each<[Platform, Resources, string, Labels, Labels]>([
    ['gke', { gpu: 'h100:8' }, 'nvidia.com/gpu', gke('nvidia-h100-mega-80gb'), gke('nvidia-h200-141gb')],
    ['gke', { gpu: 'A100' }, 'nvidia.com/gpu', gke('nvidia-tesla-a100'), gke('nvidia-tesla-a100', '1g.5gb')],
    ['gke', mig, 'nvidia.com/gpu', gke('nvidia-tesla-a100', '1g.5gb'), gke('nvidia-tesla-a100')],
    ['generic', mig, 'nvidia.com/gpu', product(`${SXM}-MIG-1g.5gb`), product(SXM)],
    ['generic', { gpu: 'T4' }, 'nvidia.com/gpu', product('Tesla-T4-SHARED'), product('NVIDIA-L4')],
    ['generic', { gpu: 'L4' }, 'nvidia.com/gpu', gke('nvidia-l4'), {}],
    ['karpenter', { gpu: 'a100 80g' }, 'nvidia.com/gpu', a100('81920'), a100('40960')],
    ['eks', { gpu: 'A100' }, 'nvidia.com/gpu', a100('40960'), a100('81920')],
    ['eks', { gpu: 'Trn1n:16' }, 'aws.amazon.com/neuron', type('trn1n.32xlarge'), type('trn1.32xlarge')],
    [
      'eks',
      { gpu: 'Gaudi1' },
      'habana.ai/gaudi',
      { 'eks.amazonaws.com/instance-gpu-name': 'gaudi-hl-205' },
      {},
    ],
    ['aks', { gpu: 'A10' }, 'nvidia.com/gpu', product('NVIDIA-A10'), product('NVIDIA-A10G')],
    [
      'aks',
      { gpu: 'MI300X' },
      'amd.com/gpu',
      { 'amd.com/gpu.device-id': '74a1' },
      { 'amd.com/gpu.device-id': '74a0' },
    ],
  ])('on %s, %j', (platform, resources, resource, right, wrong) => {
    const accelerator = find(resources, on(platform));
    expect(accelerator.resource).toBe(resource);
    expect(accelerator.tolerations).toContainEqual({
      key: resource,
      operator: 'Exists',
      effect: 'NoSchedule',
    });
    expect([allows(accelerator, right), allows(accelerator, wrong)]).toEqual([true, false]);
  });

  test('with the mixed strategy a partition is a resource of its own', () => {
    const accelerator = find(mig, on('eks', { migStrategy: 'mixed' }));
    expect(accelerator.resource).toBe('nvidia.com/mig-1g.5gb');
    expect(allows(accelerator, product(SXM))).toBe(true);
  });

  test.each(PLATFORMS)('every device and partition can be asked for on %s', (platform) => {
    for (const { name, partitions = [] } of DEVICES.map((entry) => device.parse(entry))) {
      for (const partition of [undefined, ...partitions]) {
        const accelerator = find({ gpu: `${name}:2`, partition }, on(platform));
        expect(accelerator.count).toBe(2);
        // Off AWS, only its resource tells a Gaudi.
        if (name !== 'Gaudi1') expect(allows(accelerator, {})).toBe(false);
      }
    }
  });

  test.each<[Resources, RegExp]>([
    [{ gpu: 'A1000:1' }, /^resources\.gpu: "A1000" is not a known device; choose one of T4, .*Gaudi1$/],
    [
      { gpu: 'T4:1', partition: '1g.5gb' },
      /T4 has no partitions; these devices do: A100, A100 80G, H100, H200/,
    ],
    [{ gpu: 'H100:1', partition: '1g.5gb' }, /^resources\.partition: .*choose one of 1g.10gb, 1g.20gb/],
    [{ gpu: 1, partition: '1g.5gb' }, /needs a device/],
    [{ gpu: 'T4', gpuFallback: { devices: ['L4', 'L4:x'] } }, /^resources\.gpuFallback\.devices\[1\]/],
    [{ tpu: { type: 'V9' } }, /^resources\.tpu\.type: .*V5E, V5P, V6E/],
    [{ tpu: { type: 'V5P', topology: '2x2' } }, /^resources\.tpu\.topology: .*choose one of 2x2x1/],
  ])('%j is refused with the choices', (resources, expected) => {
    expect(describeProblems(resourceProblems(resources))).toMatch(expected);
  });

  test.each([
    ['v5e', undefined, 1, 1],
    ['V6E', '2x2', 1, 4],
    ['V5E', '2x4', 1, 8],
    ['V6E', '4x4', 4, 4],
    ['V5P', undefined, 1, 4],
    ['V5P', '2x2x2', 2, 4],
    ['V5P', '16x16x24', 1536, 4],
  ])('a %s %s slice has %i hosts of %i chips', (name, topology, hosts, chipsPerHost) => {
    expect(findSlice({ type: name, topology })).toMatchObject({ hosts, chipsPerHost });
    expect(hostCount({ tpu: { type: name, topology } })).toBe(hosts);
  });

  test("an administrator's devices join the catalogue or replace their namesakes", () => {
    const custom = [{ name: 't4', resource: 'example.com/t4', nodeLabels: { gke: { pool: ['small'] } } }];
    const { devices } = z.object(placementOptions).parse({ devices: JSON.stringify(custom) });
    const catalogue = { devices: extendCatalogue(devices) };
    expect(catalogue.devices).toHaveLength(DEVICES.length);
    expect(allows(find({ gpu: 'T4' }, on('gke', catalogue)), { pool: 'small' })).toBe(true);
    expect(describeProblems(resourceProblems({ gpu: 'T4' }, on('aks', catalogue)))).toMatch(
      /no node labels for aks/,
    );
  });
});

describe('spot', () => {
  const { spotNodeLabels: spotLabels } = z.object(placementOptions).parse({ spotNodeLabels: 'cheap=yes' });

  test.each<[Platform, string, string]>([
    ['gke', 'cloud.google.com/gke-spot', 'true'],
    ['gke', 'cloud.google.com/gke-preemptible', 'true'],
    ['eks', 'eks.amazonaws.com/capacityType', 'SPOT'],
    ['karpenter', 'karpenter.sh/capacity-type', 'spot'],
    ['aks', 'kubernetes.azure.com/scalesetpriority', 'spot'],
    ['aks', 'kubernetes.azure.com/priority', 'spot'],
    ['gke', 'cheap', 'yes'],
  ])('on %s, and with no platform known, %s=%s marks a spot node', (platform, key, value) => {
    for (const site of [on(platform, { spotLabels }), on('generic', { spotLabels })]) {
      const nodes = [{ [key]: value }, { [key]: 'other' }, {}];
      const allowed = (settings: object) =>
        nodes.map((labels) => allows(spotConstraints(settings, site), labels));
      expect(allowed({})).toEqual([false, true, true]);
      expect(allowed({ interruptible: false, spot: { require: true } })).toEqual([false, true, true]);
      expect(allowed({ interruptible: true })).toEqual([true, true, true]);
      expect(allowed({ interruptible: true, spot: { require: true } })).toEqual([true, false, false]);
      expect(spotConstraints({ interruptible: true }, site).tolerations).toContainEqual(
        expect.objectContaining({ key, value }),
      );
      expect(nodes.map((labels) => capacityOfNode(labels, site))).toEqual(['spot', 'on-demand', 'on-demand']);
    }
  });
});

test.each<[string[], Platform]>([
  [[], 'generic'],
  [['kubernetes.io/os', 'cloud.google.com/gke-nodepool'], 'gke'],
  [['karpenter.k8s.aws/instance-family'], 'karpenter'],
  [['karpenter.k8s.aws/instance-family', 'eks.amazonaws.com/nodegroup'], 'eks'],
  [['kubernetes.azure.com/cluster'], 'aks'],
  [['kubernetes.azure.com/cluster', 'eks.amazonaws.com/nodegroup'], 'generic'],
])('a cluster with nodes labelled %j is %s', (keys, platform) => {
  expect(platformOfCluster(keys.map((key) => platformOfNode({ [key]: '' })))).toBe(platform);
});
