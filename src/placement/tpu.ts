import type { Problem } from '../api/problem.ts';
import type { Resources } from '../api/resources.ts';
import { findByName } from './catalogue.ts';

export const TPU_RESOURCE = 'google.com/tpu';

const PLANAR = ['1x1', '2x2', '2x4', '4x4', '4x8', '8x8', '8x16', '16x16'];
const CUBIC = [
  '2x2x1',
  '2x2x2',
  '2x2x4',
  '2x4x4',
  '4x4x4',
  '4x4x8',
  '4x8x8',
  '8x8x8',
  '8x8x16',
  '8x16x16',
  '16x16x16',
  '16x16x24',
];

/** A slice of up to `largestHost` chips is one machine. A larger one is made of machines with four. */
const GENERATIONS = [
  { name: 'V5E', label: 'tpu-v5-lite-podslice', topologies: PLANAR, largestHost: 8 },
  { name: 'V5P', label: 'tpu-v5p-slice', topologies: CUBIC, largestHost: 4 },
  { name: 'V6E', label: 'tpu-v6e-slice', topologies: PLANAR, largestHost: 8 },
];

export interface Slice {
  type: string;
  topology: string;
  hosts: number;
  chipsPerHost: number;
  nodeLabels: Record<string, string[]>;
}

export function findSlice(tpu: NonNullable<Resources['tpu']>): Slice | Problem {
  const generation = findByName(GENERATIONS, tpu.type);
  if (!generation) {
    const choices = GENERATIONS.map(({ name }) => name).join(', ');
    return { field: 'tpu.type', message: `"${tpu.type}" is not a known TPU; choose one of ${choices}` };
  }
  const { name, label, topologies, largestHost } = generation;
  const topology = tpu.topology?.toLowerCase() ?? topologies[0] ?? '';
  if (!topologies.includes(topology)) {
    const message = `${name} has no topology "${tpu.topology}"; choose one of ${topologies.join(', ')}`;
    return { field: 'tpu.topology', message };
  }
  const chips = topology.split('x').reduce((product, side) => product * Number(side), 1);
  const chipsPerHost = chips <= largestHost ? chips : 4;
  const nodeLabels = {
    'cloud.google.com/gke-tpu-accelerator': [label],
    'cloud.google.com/gke-tpu-topology': [topology],
  };
  return { type: name, topology, hosts: chips / chipsPerHost, chipsPerHost, nodeLabels };
}

/** The pods that one attempt needs: more than one only for a multi-host TPU slice. */
export function hostCount(resources: Resources | undefined): number {
  const slice = resources?.tpu && findSlice(resources.tpu);
  return slice && 'hosts' in slice ? slice.hosts : 1;
}
