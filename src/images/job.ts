import type { V1Container, V1PodSpec, V1SecurityContext, V1Volume } from '@kubernetes/client-node';
import { stringify } from 'smol-toml';
import { TaskEnvironments, type TaskEnvironment } from '../api/environment.ts';
import type { ImageBuild } from '../api/image-build.ts';
import { GROUP, Label, MANAGER } from '../api/labels.ts';
import { controllerReference, type Job, type Manifest } from '../kube/resource.ts';
import { digest } from '../lib/hash.ts';
import { childName } from '../lib/names.ts';
import { BUILD_SCRIPT, BuildPath, DIGEST_FILE } from './build-script.ts';
import { isExecutable } from './dockerfile.ts';
import { BUILDKIT_IMAGE, type ImageOptions } from './options.ts';
import type { BuildPlan } from './plan.ts';
import { parseImage } from './registry.ts';

/** On a build's Job and its pods. The value is the name of the Job. */
export const BUILD_LABEL = `${GROUP}/image-build`;
export const LOOKUP_CONTAINER = 'lookup';
export const BUILD_CONTAINER = 'build';

export interface Build {
  environment: TaskEnvironment;
  recipe: ImageBuild;
  plan: BuildPlan;
  jobName: string;
}

const ROOTLESS_USER = 1000;
const DEFAULT_RESOURCES = { requests: { cpu: '250m', memory: '512Mi' } };
const LOOKUP_RESOURCES = { requests: { cpu: '10m', memory: '96Mi' }, limits: { cpu: '1', memory: '96Mi' } };

/** Any edit of the recipe, and any change in how it would be built, gives a failed build another try. */
export function buildJobName(environment: TaskEnvironment, plan: BuildPlan, options: ImageOptions): string {
  const { buildMode, buildImage, buildMirror, buildPod, buildTimeout, insecureRegistries } = options;
  const how = [buildMode, buildImage, buildMirror, buildPod, buildTimeout, insecureRegistries];
  const hash = digest([environment.metadata.uid, environment.spec.imageBuild, plan.image, how], 8);
  return childName(environment.metadata.name, `build-${hash}`);
}

function mounts(...names: (keyof typeof BuildPath)[]): V1Container['volumeMounts'] {
  return names.map((name) => ({ name, mountPath: BuildPath[name] }));
}

function lookupContainer({ plan, recipe }: Build, options: ImageOptions): V1Container {
  const waits = recipe.builder === 'local';
  return {
    name: LOOKUP_CONTAINER,
    image: options.agentImage,
    args: [
      '/taskyard/dist/image-lookup.js',
      `--image=${plan.image}`,
      `--config=${BuildPath.login}/config.json`,
      ...(waits ? ['--wait', '--output=/dev/termination-log'] : [`--output=${DIGEST_FILE}`]),
      ...(options.insecureRegistries.includes(parseImage(plan.image).host) ? ['--insecure'] : []),
    ],
    volumeMounts: mounts('login', 'work'),
    resources: LOOKUP_RESOURCES,
    terminationMessagePolicy: 'FallbackToLogsOnError',
    securityContext: {
      runAsNonRoot: true,
      allowPrivilegeEscalation: false,
      readOnlyRootFilesystem: true,
      capabilities: { drop: ['ALL'] },
      seccompProfile: { type: 'RuntimeDefault' },
    },
  };
}

/** A user namespace needs system calls and mounts that the default profiles forbid. */
const ROOTLESS: V1SecurityContext = {
  runAsUser: ROOTLESS_USER,
  runAsGroup: ROOTLESS_USER,
  seccompProfile: { type: 'Unconfined' },
  appArmorProfile: { type: 'Unconfined' },
};

function buildContainer({ plan }: Build, options: ImageOptions): V1Container {
  const rootless = options.buildMode === 'rootless';
  const context = `${BuildPath.recipe}/context/`;
  return {
    name: BUILD_CONTAINER,
    image: options.buildImage ?? `${BUILDKIT_IMAGE}${rootless ? '-rootless' : ''}`,
    command: ['/bin/sh', '-c', BUILD_SCRIPT.replaceAll('$', '$$$$'), 'build'],
    args: [
      '--frontend=dockerfile.v0',
      `--local=context=${context}`,
      `--local=dockerfile=${context}`,
      `--opt=platform=${plan.platform}`,
      `--output=type=image,name=${plan.image},push=true`,
      ...plan.secrets.map(({ id }, index) => `--secret=id=${id},src=${BuildPath.secrets}/${index}`),
    ],
    env: [
      { name: 'DOCKER_CONFIG', value: BuildPath.login },
      { name: 'ROOTLESSKIT', value: rootless ? 'rootlesskit' : '' },
      { name: 'BUILDKITD_FLAGS', value: rootless ? '--oci-worker-no-process-sandbox' : '' },
    ],
    volumeMounts: mounts('recipe', 'secrets', 'login', 'work', 'state'),
    resources: options.buildPod.resources ?? DEFAULT_RESOURCES,
    securityContext: rootless ? ROOTLESS : { privileged: true },
  };
}

function daemonConfig({ insecureRegistries, buildMirror }: ImageOptions): string {
  const registry = Object.fromEntries(insecureRegistries.map((host) => [host, { http: true }]));
  return stringify({
    registry: { ...registry, ...(buildMirror && { 'docker.io': { mirrors: [buildMirror] } }) },
  });
}

/** The files travel as the pod's own annotations, so a build needs no other object. */
function recipeFiles(
  plan: BuildPlan,
  options: ImageOptions,
): { annotations: Record<string, string>; volume: V1Volume } {
  const context = Object.entries(plan.context).map(
    ([path, content]) => [`context/${path}`, content] as const,
  );
  const files = [...context, ['buildkitd.toml', daemonConfig(options)] as const];
  const key = (index: number): string => `${GROUP}/file-${index}`;
  const items = files.map(([path, content], index) => ({
    path,
    mode: isExecutable(content) ? 0o755 : 0o644,
    fieldRef: { fieldPath: `metadata.annotations['${key(index)}']` },
  }));
  return {
    annotations: Object.fromEntries(files.map(([, content], index) => [key(index), content])),
    volume: { name: 'recipe', downwardAPI: { items } },
  };
}

function loginVolume({ registrySecret: secretName }: ImageBuild): V1Volume {
  if (!secretName) return { name: 'login', emptyDir: {} };
  return {
    name: 'login',
    secret: { secretName, items: [{ key: '.dockerconfigjson', path: 'config.json' }] },
  };
}

function secretsVolume({ secrets }: BuildPlan): V1Volume {
  const sources = secrets.map(({ name, key }, index) => ({
    secret: { name, items: [{ key, path: `${index}` }] },
  }));
  return { name: 'secrets', ...(sources.length > 0 ? { projected: { sources } } : { emptyDir: {} }) };
}

function podTemplate(
  build: Build,
  options: ImageOptions,
): { annotations?: Record<string, string>; spec: V1PodSpec } {
  const { recipe, plan } = build;
  const { resources: _resources, ...placement } = options.buildPod;
  const common = {
    ...placement,
    restartPolicy: 'Never',
    automountServiceAccountToken: false,
    enableServiceLinks: false,
  };
  const lookup = lookupContainer(build, options);
  const volumes = [loginVolume(recipe), { name: 'work', emptyDir: {} }];
  if (recipe.builder === 'local') return { spec: { ...common, containers: [lookup], volumes } };
  const { annotations, volume } = recipeFiles(plan, options);
  return {
    annotations,
    spec: {
      ...common,
      nodeSelector: { ...placement.nodeSelector, 'kubernetes.io/arch': plan.platform.slice('linux/'.length) },
      initContainers: [lookup],
      containers: [buildContainer(build, options)],
      volumes: [...volumes, volume, secretsVolume(plan), { name: 'state', emptyDir: {} }],
    },
  };
}

/** Looks the tag up and, unless the builder is local, builds it if it is absent. */
export function buildJob(build: Build, options: ImageOptions): Manifest<Job> {
  const { environment, recipe, jobName } = build;
  const labels = { [Label.managedBy]: MANAGER, [BUILD_LABEL]: jobName };
  const { annotations, spec } = podTemplate(build, options);
  return {
    metadata: {
      name: jobName,
      namespace: environment.metadata.namespace,
      labels,
      ownerReferences: [controllerReference(TaskEnvironments, environment)],
    },
    spec: {
      backoffLimit: 0,
      // A drained node is no verdict on the recipe.
      podFailurePolicy: {
        rules: [{ action: 'Ignore', onPodConditions: [{ type: 'DisruptionTarget', status: 'True' }] }],
      },
      activeDeadlineSeconds: recipe.builder === 'local' ? undefined : Math.round(options.buildTimeout / 1000),
      template: { metadata: { labels, annotations }, spec },
    },
  } as Manifest<Job>;
}
