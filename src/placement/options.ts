import { z } from 'zod';
import { jsonFlag, listFlag, type OptionsOf } from '../control/options.ts';
import { device } from './catalogue.ts';
import { PLATFORMS } from './platforms.ts';

const nodeLabel = z
  .string()
  .regex(/^[\w./-]+=[\w.-]+$/, 'must be KEY=VALUE')
  .transform((text) => ({ key: text.slice(0, text.indexOf('=')), value: text.slice(text.indexOf('=') + 1) }));

export const placementOptions = {
  platform: z
    .enum(['auto', ...PLATFORMS])
    .default('auto')
    .describe('Whose labels and taints mark accelerator and spot nodes. `auto` detects it from the nodes.'),
  devices: jsonFlag(z.array(device))
    .prefault('[]')
    .describe('Accelerators to add to the catalogue or replace in it, as a JSON list.'),
  migStrategy: z
    .enum(['single', 'mixed'])
    .default('single')
    .describe("The MIG strategy of NVIDIA's device plugin."),
  spotNodeLabels: listFlag
    .pipe(z.array(nodeLabel))
    .prefault('')
    .describe("Labels that mark spot nodes beside the platform's, as KEY=VALUE with commas between."),
};
export type PlacementOptions = OptionsOf<typeof placementOptions>;
