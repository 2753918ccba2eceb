import { z } from 'zod';

export const imageBuild = z.strictObject({});
export type ImageBuild = z.infer<typeof imageBuild>;
