// Pods that must all run together: `plugin.pytorch`, and TPU slices of several hosts.
import type { V1EnvVar } from '@kubernetes/client-node';
import { OUTCOME_FINALIZER } from '../api/labels.ts';
import { Jobs, type Job } from '../kube/resource.ts';
import { hostCount } from '../placement/tpu.ts';
import { literalEnv, withEnv } from '../pods/template.ts';
import { GROUP_LABEL, RANK_ANNOTATION } from './group.ts';
import { problemIf, SUCCEEDED, SUSPENDED, type Launch, type Plugin, type Settings } from './plugin.ts';
import { liftQueueLabel } from './templates.ts';

const RENDEZVOUS_PORT = '29500';

function sizeOf({ plugin, resources }: Settings): number {
  return plugin?.pytorch?.nodes ?? hostCount(resources);
}

function ownRank(...names: string[]): V1EnvVar[] {
  return names.map((name) => ({
    name,
    valueFrom: { fieldRef: { fieldPath: `metadata.annotations['${RANK_ANNOTATION}']` } },
  }));
}

function hostName(job: string, rank: number): string {
  return `${job}-${rank}.${job}`;
}

/** torchrun reads PET_*. The others serve a program that calls `init_process_group` without it. */
function torchVariables({ name, config }: Launch): V1EnvVar[] {
  if (!config.plugin?.pytorch) return [];
  const { nodes, processesPerNode = 1 } = config.plugin.pytorch;
  const alone = processesPerNode === 1;
  return [
    ...ownRank('PET_NODE_RANK', 'NODE_RANK', ...(alone ? ['RANK'] : [])),
    ...literalEnv({
      PET_NNODES: String(nodes),
      PET_NPROC_PER_NODE: String(processesPerNode),
      PET_MASTER_ADDR: hostName(name, 0),
      PET_MASTER_PORT: RENDEZVOUS_PORT,
      MASTER_ADDR: hostName(name, 0),
      MASTER_PORT: RENDEZVOUS_PORT,
      WORLD_SIZE: String(nodes * processesPerNode),
      ...(alone && { LOCAL_RANK: '0' }),
    }),
  ];
}

function tpuVariables({ name, config }: Launch): V1EnvVar[] {
  const hosts = hostCount(config.resources);
  if (hosts === 1) return [];
  const names = Array.from({ length: hosts }, (_, rank) => hostName(name, rank));
  return [...ownRank('TPU_WORKER_ID'), ...literalEnv({ TPU_WORKER_HOSTNAMES: names.join(',') })];
}

function hasCondition({ status }: Job, type: string): boolean {
  return status?.conditions?.some((one) => one.type === type && one.status === 'True') ?? false;
}

function membersMade({ status = {} }: Job): number {
  const {
    active = 0,
    terminating = 0,
    succeeded = 0,
    failed = 0,
    uncountedTerminatedPods: uncounted,
  } = status;
  return (
    active +
    terminating +
    succeeded +
    failed +
    (uncounted?.succeeded?.length ?? 0) +
    (uncounted?.failed?.length ?? 0)
  );
}

export const gang: Plugin<Job> = {
  name: 'gang',
  judge: 'task pods',
  afterwards: 'stop',
  accepts: ({ plugin, resources }) => (plugin ? plugin.pytorch !== undefined : hostCount(resources) > 1),
  kindOf: () => Jobs,
  size: (config) => ({ tasks: sizeOf(config), workers: 0 }),

  settingProblems(config) {
    const [hosts, spec] = [hostCount(config.resources), config.podTemplate?.spec];
    return [
      ...problemIf(
        hosts > 1 && hosts !== sizeOf(config),
        'plugin.pytorch.nodes',
        `must be ${hosts}, the hosts of the TPU slice`,
      ),
      ...(['hostname', 'subdomain'] as const).flatMap((field) =>
        problemIf(
          spec?.[field],
          `podTemplate.spec.${field}`,
          'is how the members of a gang find each other; remove it',
        ),
      ),
    ];
  },

  taskProblems: ({ handler, plugin }) =>
    problemIf(
      handler && (plugin?.pytorch?.processesPerNode ?? 1) > 1,
      'handler',
      'runs as one process in each pod; set plugin.pytorch.processesPerNode to 1, or start torchrun from a command or script',
    ),

  render(launch) {
    const { labels, template } = liftQueueLabel(
      withEnv(launch.taskPod(), [...torchVariables(launch), ...tpuVariables(launch)]),
    );
    const size = sizeOf(launch.config);
    return {
      metadata: { labels },
      spec: {
        completionMode: 'Indexed',
        completions: size,
        parallelism: size,
        // No member is ever replaced, and none is deleted because another failed: that would lose its log.
        backoffLimitPerIndex: 0,
        podReplacementPolicy: 'Failed',
        template: {
          metadata: { ...template.metadata, finalizers: [OUTCOME_FINALIZER] },
          spec: { ...template.spec, subdomain: launch.name },
        },
      },
    };
  },

  service: ({ name }) => ({
    clusterIP: 'None',
    publishNotReadyAddresses: true,
    selector: { [GROUP_LABEL]: name },
  }),

  read(job) {
    if (hasCondition(job, 'Complete')) return SUCCEEDED;
    if (hasCondition(job, 'Failed')) {
      const message = `the Job ${job.metadata.name} failed, and its pods are gone`;
      return { state: 'ended', outcome: { kind: 'system', reason: 'PodDeleted', message } };
    }
    if (job.spec?.suspend) return SUSPENDED;
    return { state: membersMade(job) < (job.spec?.completions ?? 0) ? 'pending' : 'running' };
  },

  mayStartPods: (job) => job.spec?.suspend === true || membersMade(job) < (job.spec?.completions ?? 0),
};
