// The schema of the chart's values. Its `config` part comes from the operator's own flags.
import { z } from 'zod';
import { FLAGS } from '../src/operator/config.ts';

/** The chart derives these from other values, or from the pod. */
const SET_BY_CHART = new Set(
  `--kubeconfig --namespaces --operator-namespace --instance --identity --leader-elect --http-port --gateway-port
  --gateway-secret --data-service --store --store-s3-endpoint --store-s3-region --plugins --plugin-resources`.split(
    /\s+/,
  ),
);

const flag = z.boolean();
const text = z.string();
const anyObject = z.record(z.string(), z.unknown());
const objects = z.array(anyObject);
const labels = z.record(z.string(), text);
const name = text.regex(/^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$/);
const orEmpty = (pattern: string) => text.regex(new RegExp(`^(${pattern})?$`));

const config = Object.fromEntries(
  FLAGS.filter((option) => !SET_BY_CHART.has(option.name)).map((option) => [
    option.name.slice(2).replace(/-(.)/g, (_, letter: string) => letter.toUpperCase()),
    z
      .unknown()
      .optional()
      .describe(option.default ? `${option.description} Default: ${option.default}.` : option.description),
  ]),
);

const values = z.strictObject({
  global: anyObject.optional(),
  // A parent chart's `condition` usually names this.
  enabled: flag.optional(),
  image: z.strictObject({
    repository: text.min(1),
    tag: text,
    digest: orEmpty('sha256:[0-9a-f]{64}'),
    pullPolicy: z.enum(['Always', 'IfNotPresent', 'Never']),
  }),
  imagePullSecrets: z.array(z.strictObject({ name: text })),
  fullnameOverride: orEmpty('[a-z][-a-z0-9]*'),
  replicas: z.int32().min(0),
  namespaces: z.array(name).meta({ uniqueItems: true }),
  config: z.strictObject(config),
  crds: z.strictObject({ install: flag }),
  store: z.strictObject({
    type: z.enum(['volume', 's3', 'ephemeral']),
    volume: z.strictObject({
      size: text.regex(/^[\d.]+([KMGTP]i|[kMGTP])$/),
      storageClassName: text,
      accessMode: z.enum(['ReadWriteOnce', 'ReadWriteOncePod', 'ReadWriteMany']),
      existingClaim: text,
    }),
    s3: z.strictObject({
      url: orEmpty('s3://.+'),
      endpoint: orEmpty('https?://.+'),
      region: text,
      credentialsSecret: text,
    }),
  }),
  plugins: z.strictObject({
    ray: flag,
    spark: flag,
    dask: flag,
    resources: z.array(z.strictObject({ group: text.regex(/^[a-z0-9.-]+$/), version: name, resource: name })),
  }),
  serviceAccount: z.strictObject({ create: flag, name: text, annotations: labels }),
  rbac: z.strictObject({ create: flag, userRoles: flag, dataReaders: objects }),
  resources: anyObject.optional(),
  podSecurityContext: anyObject,
  securityContext: anyObject,
  podLabels: labels,
  podAnnotations: labels,
  nodeSelector: labels.optional(),
  tolerations: objects,
  affinity: anyObject,
  topologySpreadConstraints: objects,
  priorityClassName: text,
  extraEnv: objects,
  extraVolumes: objects,
  extraVolumeMounts: objects,
  podDisruptionBudget: z.strictObject({
    enabled: flag,
    maxUnavailable: z.union([z.int32().min(0), text.regex(/^\d+%$/)]),
  }),
  networkPolicy: z.strictObject({ enabled: flag, httpFrom: objects }),
  monitoring: z.strictObject({
    serviceMonitor: z.strictObject({ enabled: flag, interval: text.regex(/^(\d+(ms|s|m|h))+$/), labels }),
    alerts: z.strictObject({ enabled: flag, labels }),
    dashboard: z.strictObject({ enabled: flag, labels }),
  }),
  cleanup: z.strictObject({ enabled: flag }),
});

export function valuesSchema(): string {
  return `${JSON.stringify(z.toJSONSchema(values, { target: 'draft-7' }), undefined, 2)}\n`;
}
