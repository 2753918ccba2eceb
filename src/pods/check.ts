// The mistakes in a pod's settings that no schema can see.
import { z } from 'zod';
import { schemaProblems, type Problem } from '../api/problem.ts';
import { parseQuantity } from '../api/quantity.ts';
import type { Resources } from '../api/resources.ts';
import type { RunConfig } from '../api/run-config.ts';
import type { PodTemplateSettings, SecretRef } from '../api/settings.ts';
import { acceleratorProblems } from '../placement/accelerator.ts';
import { DEFAULT_SITE, type Site } from '../placement/site.ts';
import { primaryContainerName, userPrimary, userSpec, type Layers } from './layers.ts';
import { computeRequirements } from './resources.ts';
import { secretDirectory, secretVariable } from './secrets.ts';

export type PodSettings = Layers & Pick<RunConfig, 'resources' | 'secrets' | 'envVars'>;

const MEBIBYTE = 2 ** 20;

const list = (item: z.ZodType): z.ZodType => z.array(item).nullish();
const named = z.looseObject({ name: z.string() });
const amounts = z.record(z.string(), z.union([z.string(), z.number()]).nullable()).nullish();
const container = named.extend({
  env: list(named.extend({ value: z.string('must be a string; in YAML, put it in quotes').nullish() })),
  volumeMounts: list(named.extend({ mountPath: z.string() })),
  resources: z.looseObject({ requests: amounts, limits: amounts }).nullish(),
});
const required = z.looseObject({
  nodeSelectorTerms: list(z.looseObject({ matchExpressions: list(z.object()) })),
});
const nodeAffinity = z.looseObject({
  requiredDuringSchedulingIgnoredDuringExecution: required.nullish(),
  preferredDuringSchedulingIgnoredDuringExecution: list(z.object()),
});

/** The parts of a pod spec that the builder reads. The API server checks the rest. */
const specShape = z.looseObject({
  containers: list(container),
  initContainers: list(container),
  volumes: list(named),
  tolerations: list(z.object()),
  affinity: z.looseObject({ nodeAffinity: nodeAffinity.nullish() }).nullish(),
  restartPolicy: z.literal('Never', 'must be Never or left out; use retries to run a task again').nullish(),
});

const LABEL_NAME = '[A-Za-z0-9]([-\\w.]{0,61}[A-Za-z0-9])?';
const KEY = new RegExp(`^([a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?/)?${LABEL_NAME}$`);
const LABEL_VALUE = new RegExp(`^(${LABEL_NAME})?$`);

function under(root: string, problems: Problem[]): Problem[] {
  return problems.map(({ field, message }) => ({ field: root ? `${root}.${field}` : field, message }));
}

function problemIf(wrong: unknown, field: string, message: string): Problem[] {
  return wrong ? [{ field, message }] : [];
}

function isAbove(request: string | undefined, limit: string | undefined): boolean {
  return (parseQuantity(request ?? '') ?? 0) > (parseQuantity(limit ?? '') ?? Infinity);
}

/** The problems of a `resources` value by itself. `field` is where it stands. */
export function resourceProblems(
  resources: Resources | undefined,
  site: Site = DEFAULT_SITE,
  field = 'resources',
): Problem[] {
  const { requests, limits } = computeRequirements(resources);
  const aboveLimit = ['cpu', 'memory'].flatMap((name) => {
    const message = `the request ${requests[name]} is above limits.${name}, ${limits[name]}; raise the limit or remove it`;
    return problemIf(isAbove(requests[name], limits[name]), name, message);
  });
  const { memory, disk, shm } = resources ?? {};
  const sizes = { memory, 'limits.memory': resources?.limits?.memory, disk, shm };
  const unitless = Object.entries(sizes).flatMap(([name, size = 0]) => {
    const forgotUnit = Number(size) > 0 && Number(size) < MEBIBYTE;
    return problemIf(
      forgotUnit,
      name,
      `${size} means ${size} bytes; add a unit, as in ${size}Mi or ${size}Gi`,
    );
  });
  return under(field, [...aboveLimit, ...unitless, ...acceleratorProblems(resources, site)]);
}

function metadataProblems({ labels = {}, annotations = {} }: PodTemplateSettings): Problem[] {
  const rule = 'at most 63 letters, digits, -, _ and ., with a letter or digit at each end';
  const keys = Object.entries({ labels, annotations }).flatMap(([field, map]) =>
    Object.keys(map).flatMap((key) =>
      problemIf(!KEY.test(key), field, `the key "${key}" must be ${rule}, after an optional DOMAIN/`),
    ),
  );
  const values = Object.entries(labels).flatMap(([key, value]) =>
    problemIf(!LABEL_VALUE.test(value), `labels.${key}`, `must be ${rule}; use an annotation for free text`),
  );
  return [...keys, ...values];
}

function containerProblems(layers: Layers): Problem[] {
  const primary = primaryContainerName(layers);
  const ownImage = layers.podTemplate?.spec?.containers?.some(({ name, image }) => name === primary && image);
  const { containers, initContainers = [] } = userSpec(layers);
  // A PodTemplate that has not been read yet may hold the images.
  const complete = layers.podTemplate?.ref === undefined || layers.basePodTemplate !== undefined;
  const imageless = containers.filter(({ name, image }) => complete && name !== primary && !image);
  return [
    ...problemIf(
      ownImage,
      'spec.containers',
      `"${primary}" runs the environment's image; remove its image here`,
    ),
    ...imageless.map(({ name }) => ({
      field: 'spec.containers',
      message: `"${name}" has no image; give it one, or if it runs the task, name it "${primary}" or set primaryContainerName`,
    })),
    ...problemIf(
      initContainers.some(({ name }) => name === primary),
      'spec.initContainers',
      `"${primary}" is the name of the primary container; choose another`,
    ),
  ];
}

/** The problems of a `podTemplate`, over the PodTemplate that it names if that is known. */
function podTemplateProblems(layers: Layers, field = 'podTemplate'): Problem[] {
  const { podTemplate } = layers;
  if (!podTemplate) return [];
  const malformed = schemaProblems(specShape, podTemplate.spec ?? {});
  return under(field, [
    ...metadataProblems(podTemplate),
    ...(malformed.length > 0 ? malformed : containerProblems(layers)),
  ]);
}

function secretProblems(secrets: readonly SecretRef[] = []): Problem[] {
  const taken = new Set<string>();
  return secrets.flatMap((secret, index) => {
    const [variable, directory] = [secretVariable(secret), secretDirectory(secret)];
    const targets = [
      variable && `the variable ${variable}`,
      directory && `the file ${directory}/${secret.key}`,
    ];
    return targets.flatMap((target) => {
      if (!target) return [];
      const message = `an earlier secret already becomes ${target}; give this one another asEnvVar or mount`;
      const problems = problemIf(taken.has(target), `secrets[${index}]`, message);
      taken.add(target);
      return problems;
    });
  });
}

function mergedResourceProblems(settings: PodSettings): Problem[] {
  const { requests, limits } = computeRequirements(settings.resources, userPrimary(settings).resources);
  return ['cpu', 'memory', 'ephemeral-storage'].flatMap((name) => {
    const message = `with the pod template, the ${name} request ${requests[name]} is above the limit ${limits[name]}; raise the limit or lower the request`;
    return problemIf(isAbove(requests[name], limits[name]), 'resources', message);
  });
}

/** All that keeps these settings from becoming a pod. They must have passed their schema. `root` prefixes fields. */
export function podProblems(settings: PodSettings, site: Site = DEFAULT_SITE, root = ''): Problem[] {
  const separate = [...resourceProblems(settings.resources, site), ...podTemplateProblems(settings)];
  return under(root, [
    ...(separate.length > 0 ? separate : mergedResourceProblems(settings)),
    ...secretProblems(settings.secrets),
    ...Object.entries(settings.envVars ?? {}).flatMap(([name, value]) =>
      problemIf(value.includes('\0'), `envVars.${name}`, 'a variable cannot hold a NUL character; encode it'),
    ),
  ]);
}
