import { z } from 'zod';

export const plugin = z.strictObject({});
export type Plugin = z.infer<typeof plugin>;
