import { z } from 'zod';
import { duration } from './duration.ts';
import { cores, size, sizeOrAuto } from './quantity.ts';
import { atMostOneOf, intOrString, withRules } from './rules.ts';

const GPU_PATTERN = '^[A-Za-z0-9][A-Za-z0-9 ._-]*(:[0-9]+)?$';

const gpu = intOrString({
  typeName: 'count or string',
  pattern: GPU_PATTERN,
  cel: `self.matches('${GPU_PATTERN}')`,
  accepts: (value) => new RegExp(GPU_PATTERN).test(String(value)),
  message: 'must be a count (1) or DEVICE:COUNT, such as T4:1 or "A100 80G:8"',
});

const fields = z.strictObject({
  cpu: cores.optional().describe('Cores to request: `1`, `0.5` or `500m`.'),
  memory: size.optional().describe('Memory to request. It is also the limit, unless `limits.memory` is set.'),
  limits: z
    .strictObject({
      cpu: cores.optional().describe('The CPU limit. Without it there is none.'),
      memory: size.optional().describe('The memory limit.'),
    })
    .optional()
    .describe('Limits above the requests.'),
  disk: size.optional().describe('Ephemeral storage, as request and limit.'),
  shm: sizeOrAuto
    .optional()
    .describe('The size of `/dev/shm`. `auto` lets it use all the memory of the pod.'),
  gpu: gpu.optional().describe('A count of any NVIDIA GPU, or `DEVICE:COUNT` such as `T4:1`, in any case.'),
  partition: z.string().max(32).optional().describe('A MIG partition of the device, such as `1g.5gb`.'),
  tpu: z
    .strictObject({
      type: z.string().max(32).describe('The generation: `V5E`, `V5P` or `V6E`.'),
      topology: z.string().max(32).optional().describe('The slice, such as `2x2`. Default: the smallest.'),
    })
    .optional()
    .describe('A TPU slice.'),
  gpuFallback: z
    .strictObject({
      devices: z.array(z.string().max(32)).min(1).max(8).describe('`DEVICE:COUNT` choices, in order.'),
      after: duration.optional().describe('How long a pod may be unschedulable on each device. Default 2m.'),
    })
    .optional()
    .describe('Devices to try when no node has `gpu` free. Moving on spends no retry.'),
});

export const resources = withRules(fields, atMostOneOf('gpu', 'tpu'), {
  cel: 'has(self.gpu) || !(has(self.partition) || has(self.gpuFallback))',
  holds: (value) => value.gpu !== undefined || (value.partition ?? value.gpuFallback) === undefined,
  message: 'partition and gpuFallback need gpu to be set',
});
export type Resources = z.infer<typeof resources>;
