import type { V1Container } from '@kubernetes/client-node';
import type { PluginSettings } from '../api/plugin.ts';
import type { KubeObject } from '../kube/resource.ts';
import { shellWord } from '../lib/shell.ts';
import { hostCount } from '../placement/tpu.ts';
import { literal, type PodTemplate } from '../pods/pod.ts';
import { OPERATOR_KINDS } from './options.ts';
import { pluginFailure, problemIf, SUCCEEDED, SUSPENDED, type Launch, type Plugin } from './plugin.ts';
import {
  liftQueueLabel,
  ownResourceProblems,
  primaryOf,
  singleHostProblems,
  withPortableHandler,
} from './templates.ts';

interface RayJob extends KubeObject {
  status?: { jobDeploymentStatus?: string; jobStatus?: string; reason?: string; message?: string };
}

/** An entrypoint passes through shells. So it is constant, and takes the real command from the head's environment. */
const EXEC_COMMAND =
  "import json, os; argv = json.loads(os.environ['TASKYARD_COMMAND']); os.execvp(argv[0], argv)";
const ENTRYPOINT = ['python', '-c', EXEC_COMMAND];

const SUBMIT = `address=http://$RAY_DASHBOARD_ADDRESS
ray job submit --address "$address" --submission-id "$RAY_JOB_SUBMISSION_ID" --no-wait "$@" >/dev/null &&
exec ray job logs --address "$address" --follow "$RAY_JOB_SUBMISSION_ID"`;

const SUBMITTER_RESOURCES = {
  requests: { cpu: '100m', memory: '512Mi' },
  limits: { cpu: '1', memory: '512Mi' },
};

/** KubeRay's own probes need wget in the image. */
const HEALTH = {
  httpGet: { path: '/api/local_raylet_healthz', port: 52_365 },
  periodSeconds: 2,
  timeoutSeconds: 5,
};

/** KubeRay starts Ray in the first container, and pastes any command of it into a shell. */
function rayNode(pod: PodTemplate, variables: V1Container['env'] = []): PodTemplate {
  const { command: _command, args: _args, ...primary } = primaryOf(pod);
  const node = {
    readinessProbe: { ...HEALTH, failureThreshold: 10 },
    livenessProbe: { ...HEALTH, failureThreshold: 300 },
    ...primary,
    env: [...(primary.env ?? []), ...variables],
  };
  const others = pod.spec.containers.filter(({ name }) => name !== node.name);
  return { ...liftQueueLabel(pod).template, spec: { ...pod.spec, containers: [node, ...others] } };
}

function headOf(pod: PodTemplate): PodTemplate {
  // Already escaped for the kubelet, which treats a variable as it does a command.
  const { command = [], args = [] } = primaryOf(pod);
  return rayNode(pod, [{ name: 'TASKYARD_COMMAND', value: JSON.stringify([...command, ...args]) }]);
}

/** It keeps the run's placement and identity, and none of its hardware, volumes or sidecars. */
function submitterOf(launch: Launch, { runtimeEnv }: PluginSettings<'ray'>): PodTemplate {
  const { template } = liftQueueLabel(launch.otherPod('submitter', { gpu: 0 }));
  const { name, image, imagePullPolicy, securityContext, terminationMessagePolicy } = primaryOf(template);
  const options = runtimeEnv ? ['--runtime-env-json', JSON.stringify(runtimeEnv)] : [];
  const command = ['sh', '-c', SUBMIT, 'submit', ...options, '--', ...ENTRYPOINT].map(literal);
  const container = {
    name,
    image,
    imagePullPolicy,
    securityContext,
    terminationMessagePolicy,
    command,
    resources: SUBMITTER_RESOURCES,
  };
  const { volumes: _volumes, initContainers: _init, resourceClaims: _claims, ...spec } = template.spec;
  return { ...template, spec: { ...spec, containers: [container], terminationGracePeriodSeconds: 1 } };
}

function startParams(params: Record<string, string> = {}): Record<string, string> {
  return Object.fromEntries(Object.entries(params).map(([name, value]) => [name, literal(shellWord(value))]));
}

export const ray: Plugin<RayJob> = {
  name: 'ray',
  judge: 'object',
  afterwards: 'wind down',
  accepts: ({ plugin }) => plugin?.ray !== undefined,
  kindOf: () => OPERATOR_KINDS.ray,
  size: () => ({ tasks: 1, workers: 0 }),

  settingProblems: ({ plugin, resources }, site) => [
    ...singleHostProblems(resources, 'resources'),
    ...ownResourceProblems(plugin?.ray?.workerResources, site, 'plugin.ray.workerResources'),
  ],

  taskProblems: ({ command, script, handler }) =>
    problemIf(
      !command?.length && !script && !handler,
      'command',
      "is needed with plugin.ray, which replaces the image's entrypoint",
    ),

  render(launch) {
    const settings = launch.config.plugin?.ray ?? {};
    const { workers = 1, maxWorkers, workerResources, rayVersion } = settings;
    const task = withPortableHandler(launch.taskPod());
    const group = {
      groupName: 'workers',
      replicas: workers,
      minReplicas: workers,
      maxReplicas: maxWorkers ?? workers,
      numOfHosts: hostCount(workerResources),
      rayStartParams: startParams(settings.workerStartParams),
      template: rayNode(launch.otherPod('worker', workerResources)),
    };
    return {
      metadata: { labels: liftQueueLabel(task).labels },
      spec: {
        entrypoint: ENTRYPOINT.map(shellWord).join(' '),
        shutdownAfterJobFinishes: true,
        // A second submitter would run the task again on a head that had been replaced.
        submitterConfig: { backoffLimit: 0 },
        submitterPodTemplate: submitterOf(launch, settings),
        rayClusterSpec: {
          rayVersion,
          enableInTreeAutoscaling: maxWorkers !== undefined,
          headGroupSpec: { rayStartParams: startParams(settings.headStartParams), template: headOf(task) },
          workerGroupSpecs: group.maxReplicas > 0 ? [group] : [],
        },
      },
    };
  },

  read({ status = {} }) {
    const {
      jobDeploymentStatus,
      jobStatus,
      reason,
      message = reason ?? `the Ray job is ${jobStatus}`,
    } = status;
    switch (jobDeploymentStatus) {
      case 'ValidationFailed':
        return { state: 'ended', outcome: { kind: 'permanent', reason: 'InvalidSpec', message } };
      case 'Complete':
      case 'Failed': {
        // A job that somebody stopped is Complete too.
        if (jobStatus === 'SUCCEEDED') return SUCCEEDED;
        const exitCode = /^Job entrypoint command failed with exit code (\d+)/.exec(message)?.[1];
        return pluginFailure(message, exitCode === undefined ? undefined : Number(exitCode));
      }
      case 'Suspending':
      case 'Suspended':
        return SUSPENDED;
      default:
        return { state: jobStatus === 'RUNNING' || jobStatus === 'SUCCEEDED' ? 'running' : 'pending' };
    }
  },
};
