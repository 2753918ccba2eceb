import { z } from 'zod';
import { portFlag, type OptionsOf } from '../control/options.ts';

const address = z.string().transform((text, context) => {
  const url = URL.parse(text);
  if (url?.protocol === 'tls:' && url.hostname && url.port) {
    return { host: url.hostname.replace(/^\[|\]$/g, ''), port: Number(url.port) };
  }
  context.addIssue({
    code: 'custom',
    message: 'must be an address such as tls://taskyard.taskyard-system.svc:8443',
  });
  return z.NEVER;
});

export const gatewayOptions = {
  gatewayPort: portFlag.prefault('8443').describe('The port that agents connect to.'),
  gatewayUrl: address
    .optional()
    .describe('That port as task pods reach it: tls://HOST:PORT. Without it only plain pods can run.'),
  gatewaySecret: z
    .string()
    .min(1)
    .default('taskyard-gateway')
    .describe("The Secret, in the operator's namespace, in which the gateway keeps its certificates."),
  agentImage: z
    .string()
    .min(1)
    .optional()
    .describe("The image that holds the agent, normally the operator's own."),
  agentDelivery: z
    .enum(['auto', 'image-volume', 'copy'])
    .default('auto')
    .describe('How the agent gets into a pod. `auto` uses an image volume if every node supports those.'),
};

export type GatewayOptions = OptionsOf<typeof gatewayOptions>;
