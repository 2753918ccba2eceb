import type { V1PodSpec, V1ResourceRequirements } from '@kubernetes/client-node';
import { z } from 'zod';
import { REGISTRY_MESSAGE, REGISTRY_PATTERN } from '../api/image-build.ts';
import { openObject, stringMap } from '../api/rules.ts';
import { durationFlag, jsonFlag, listFlag, type OptionsOf } from '../control/options.ts';

export const BUILDKIT_IMAGE = 'moby/buildkit:v0.35.1';

const registry = z.string().regex(REGISTRY_PATTERN, REGISTRY_MESSAGE);

const buildPod = z.strictObject({
  resources: openObject<V1ResourceRequirements>().optional(),
  nodeSelector: stringMap.optional(),
  tolerations: z.array(openObject<NonNullable<V1PodSpec['tolerations']>[number]>()).optional(),
  priorityClassName: z.string().optional(),
});

export const imageOptions = {
  imageRegistry: registry.optional().describe('Where images are pushed when a recipe names no registry.'),
  insecureRegistries: listFlag
    .pipe(z.array(registry))
    .prefault('')
    .describe('Registries, as HOST:PORT, that builds reach over plain HTTP.'),
  buildMirror: registry.optional().describe('A mirror of Docker Hub, for the base images of builds.'),
  buildMode: z
    .enum(['rootless', 'privileged', 'off'])
    .default('rootless')
    .describe('How BuildKit runs. `off` leaves only `builder: local`.'),
  buildImage: z
    .string()
    .min(1)
    .optional()
    .describe(`The image of BuildKit. Default: ${BUILDKIT_IMAGE}, with -rootless in that mode.`),
  buildTimeout: durationFlag
    .refine((milliseconds) => milliseconds >= 1000, 'must be at least 1s')
    .prefault('1h')
    .describe('The longest that one build may take.'),
  buildPod: jsonFlag(buildPod)
    .prefault('{}')
    .describe('The resources, nodeSelector, tolerations and priorityClassName of build pods, as JSON.'),
};

/** The lookup of a tag runs from the operator's own image. */
export type ImageOptions = OptionsOf<typeof imageOptions> & { agentImage?: string };
