import type { V1Container, V1EnvVar, V1PodSpec } from '@kubernetes/client-node';
import { GROUP, Label, MANAGER } from '../api/labels.ts';
import { describeProblems } from '../api/problem.ts';
import type { QueueSpec } from '../api/queue.ts';
import type { Resources } from '../api/resources.ts';
import type { RunConfig } from '../api/run-config.ts';
import { parseJson } from '../lib/json.ts';
import { labelValue } from '../lib/names.ts';
import { findAccelerator, type Accelerator } from '../placement/accelerator.ts';
import { constrain } from '../placement/constraints.ts';
import { DEFAULT_SITE, type Site } from '../placement/site.ts';
import { requiredCapacity, spotConstraints } from '../placement/spot.ts';
import { podProblems, type PodSettings } from './check.ts';
import { primaryContainerName, userSpec } from './layers.ts';
import { overlay } from './merge.ts';
import { Annotation, ANY_GPU, literal, mapPrimary, PodError, type PodTemplate } from './pod.ts';
import { computeRequirements, withAccelerator } from './resources.ts';
import { secretEnv, secretMounts, type Mount } from './secrets.ts';

export const KUEUE_QUEUE_LABEL = 'kueue.x-k8s.io/queue-name';

/** Has the kubelet put the end of a failed container's log in its status. */
const LOG_IN_STATUS = { terminationMessagePolicy: 'FallbackToLogsOnError' };

export type TemplateConfig = PodSettings &
  Pick<RunConfig, 'environment' | 'image' | 'imagePullSecret' | 'interruptible' | 'spot'>;

export interface TemplateOptions {
  site?: Site;
  queue?: Pick<QueueSpec, 'priorityClassName' | 'kueueQueue'>;
}

function userEntries(...maps: (Record<string, string> | undefined)[]): Record<string, string> {
  const entries = maps.flatMap((map) => Object.entries(map ?? {}));
  return Object.fromEntries(entries.filter(([key]) => !key.startsWith(`${GROUP}/`)));
}

function metadataOf(
  config: TemplateConfig,
  accelerator: Accelerator | undefined,
  queue: TemplateOptions['queue'],
): PodTemplate['metadata'] {
  const base = config.basePodTemplate?.metadata;
  const primary = primaryContainerName(config);
  const capacity = requiredCapacity(config);
  return {
    labels: {
      ...userEntries(base?.labels, config.podTemplate?.labels),
      ...(queue?.kueueQueue && { [KUEUE_QUEUE_LABEL]: queue.kueueQueue }),
      [Label.managedBy]: MANAGER,
      [Label.environment]: labelValue(config.environment),
    },
    annotations: {
      'kubectl.kubernetes.io/default-container': primary,
      ...userEntries(base?.annotations, config.podTemplate?.annotations),
      [Annotation.primary]: primary,
      ...(accelerator && { [Annotation.device]: accelerator.name ?? ANY_GPU }),
      ...(capacity && { [Annotation.capacity]: capacity }),
    },
  };
}

function podSpecOf(config: TemplateConfig, queue: TemplateOptions['queue']): V1PodSpec {
  const { imagePullSecret: name } = config;
  const spec = overlay(userSpec(config), name === undefined ? {} : { imagePullSecrets: [{ name }] });
  return {
    automountServiceAccountToken: Boolean(spec.serviceAccountName || spec.serviceAccount),
    // Otherwise each Service in the namespace adds variables, which can shadow the task's own.
    enableServiceLinks: false,
    ...spec,
    ...(queue?.priorityClassName && { priorityClassName: queue.priorityClassName }),
    initContainers: spec.initContainers?.map((container) => ({ ...container, ...LOG_IN_STATUS })),
    restartPolicy: 'Never',
  };
}

function sharedMemory({ shm }: Resources = {}): Mount[] {
  if (shm === undefined) return [];
  const name = 'taskyard-shm';
  const emptyDir = { medium: 'Memory', ...(shm !== 'auto' && { sizeLimit: String(shm) }) };
  return [{ volume: { name, emptyDir }, mount: { name, mountPath: '/dev/shm' } }];
}

/** Sets variables in the primary container. They go first, so that the template's can refer to them as `$(NAME)`. */
export function withEnv<T extends PodTemplate>(template: T, variables: V1EnvVar[]): T {
  const ours = new Map(variables.map((variable) => [variable.name, variable]));
  if (ours.size === 0) return template;
  return mapPrimary(template, (primary) => ({
    ...primary,
    env: [...ours.values(), ...(primary.env ?? []).filter(({ name }) => !ours.has(name))],
  }));
}

/** Variables that reach the task exactly as written. */
export function literalEnv(values: Readonly<Record<string, string>> = {}): V1EnvVar[] {
  return Object.entries(values).map(([name, value]) => ({ name, value: literal(value) }));
}

/** Mounts volumes in the primary container, in place of any of the same name or at the same path. */
export function withMounts<T extends PodTemplate>(template: T, mounts: Mount[]): T {
  if (mounts.length === 0) return template;
  const spec = overlay(template.spec, { volumes: mounts.map(({ volume }) => volume) });
  const volumeMounts = mounts.map(({ mount }) => mount);
  return mapPrimary({ ...template, spec }, (primary) => overlay(primary, { volumeMounts }));
}

function primaryOf(
  template: V1Container,
  { image, resources }: TemplateConfig,
  accelerator: Accelerator | undefined,
  site: Site,
): V1Container {
  const compute = computeRequirements(resources, template.resources);
  const decidesAccelerator = (resources?.gpu ?? resources?.tpu) !== undefined;
  const { restartPolicy: _policy, restartPolicyRules: _rules, ...rest } = template;
  return {
    ...rest,
    image,
    resources: decidesAccelerator ? withAccelerator(compute, accelerator, site) : compute,
    ...LOG_IN_STATUS,
  };
}

/**
 * The pod of a configuration, with no program and nothing of any one task or run in it, so that a pool can share
 * it. The result is the caller's own to modify. Throws a PodError for what `podProblems` reports.
 */
export function buildPodTemplate(
  config: TemplateConfig,
  { site = DEFAULT_SITE, queue }: TemplateOptions = {},
): PodTemplate {
  const problems = podProblems(config, site);
  const accelerator = findAccelerator(config.resources, site);
  if (problems.length > 0 || (accelerator && 'field' in accelerator)) {
    throw new PodError('InvalidSpec', describeProblems(problems));
  }
  const constraints = [...(accelerator ? [accelerator] : []), spotConstraints(config, site)];
  let template: PodTemplate = {
    metadata: metadataOf(config, accelerator, queue),
    spec: constraints.reduce(constrain, podSpecOf(config, queue)),
  };
  template = mapPrimary(template, (primary) => primaryOf(primary, config, accelerator, site));
  template = withEnv(template, [...literalEnv(config.envVars), ...secretEnv(config.secrets)]);
  template = withMounts(template, [...secretMounts(config.secrets), ...sharedMemory(config.resources)]);
  // Not structuredClone, which keeps shared parts shared and refuses 64-bit integers.
  return parseJson(JSON.stringify(template)) as unknown as PodTemplate;
}
