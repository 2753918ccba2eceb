import { z } from 'zod';
import { booleanFlag, durationFlag, type OptionsOf } from '../control/options.ts';
import { isKeySegment } from './store.ts';

export type StoreLocation = { directory: string } | { bucket: string; prefix: string };

function parseLocation(text: string): StoreLocation | undefined {
  if (!text.includes('://')) return text ? { directory: text } : undefined;
  const [bucket, ...folders] = /^s3:\/\/(.+?)\/?$/.exec(text)?.[1]?.split('/') ?? [];
  if (!bucket || ![bucket, ...folders].every(isKeySegment)) return undefined;
  return { bucket, prefix: folders.map((folder) => `${folder}/`).join('') };
}

const location = z.string().transform((text, context) => {
  const parsed = parseLocation(text);
  if (!parsed) context.addIssue({ code: 'custom', message: 'must be a directory or s3://BUCKET/PREFIX' });
  return parsed ?? z.NEVER;
});

export const storeOptions = {
  store: location
    .prefault('taskyard-data')
    .describe('Where large values, reports and the cache go: a directory or s3://BUCKET/PREFIX.'),
  storeS3Endpoint: z
    .url({ protocol: /^https?$/, error: 'must be a URL such as https://s3.example.com' })
    .optional()
    .describe('The address of an S3-compatible service. Default: AWS.'),
  storeS3Region: z
    .string()
    .min(1)
    .optional()
    .describe("The bucket's region. Default: AWS_REGION, or us-east-1."),
  storeS3PathStyle: booleanFlag
    .optional()
    .describe('Puts the bucket in the path instead of the host name. Default: true with an endpoint.'),
  storeSweepInterval: durationFlag
    .refine((interval) => interval >= 1000 && interval <= 7 * 86_400_000, 'must be from 1s to 7d')
    .prefault('1h')
    .describe('How often the store is searched for data whose run is gone.'),
  dataService: z
    .string()
    .regex(/^[a-z0-9][-a-z0-9]*\/[a-z0-9][-a-z0-9]*$/, 'must be NAMESPACE/NAME')
    .optional()
    .describe(
      "The Service in front of the operator's HTTP port, as NAMESPACE/NAME. Clients learn it from runs.",
    ),
};
export type StoreOptions = OptionsOf<typeof storeOptions>;
