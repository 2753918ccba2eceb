import { z } from 'zod';
import { durationFlag, type OptionsOf } from '../control/options.ts';
import { placementOptions } from '../placement/options.ts';

export const podOptions = {
  ...placementOptions,
  podSecurity: z
    .enum(['auto', 'restricted', 'none'])
    .default('auto')
    .describe('When pods get the defaults of the `restricted` level. `auto`: where a namespace enforces it.'),
  nodeLostTimeout: durationFlag
    .prefault('5m')
    .describe('How long a node may be unready before its attempts are retried elsewhere.'),
  succeededPodRetention: durationFlag
    .prefault('1h')
    .describe('How long the pod of a successful attempt is kept for its log.'),
  failedPodRetention: durationFlag
    .prefault('24h')
    .describe('How long the pod of any other attempt is kept for its log.'),
};
export type PodOptions = OptionsOf<typeof podOptions>;
