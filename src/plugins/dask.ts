import type { KubeObject } from '../kube/resource.ts';
import { mapPrimary, type PodTemplate } from '../pods/pod.ts';
import { OPERATOR_KINDS } from './options.ts';
import { pluginFailure, SUCCEEDED, type Plugin } from './plugin.ts';
import { coresOf, ownResourceProblems, singleHostProblems, withPortableHandler } from './templates.ts';

interface DaskJob extends KubeObject {
  status?: { jobStatus?: string };
}

const PORTS = { 'tcp-comm': 8786, 'http-dashboard': 8787 };

/** The operator starts the client and the workers at the same time as the scheduler, whose node may take minutes. */
const PATIENCE = { name: 'DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT', value: '600s' };

function patient(pod: PodTemplate): PodTemplate {
  return mapPrimary(pod, (primary) => {
    const { env = [] } = primary;
    return env.some(({ name }) => name === PATIENCE.name) ? primary : { ...primary, env: [...env, PATIENCE] };
  });
}

/** The operator makes Deployments of these. The image's entrypoint stays, as Dask's own images need it. */
function daemon(pod: PodTemplate, args: string[]): PodTemplate {
  const { metadata, spec } = mapPrimary(patient(pod), ({ command: _command, ...primary }) => ({
    ...primary,
    args,
  }));
  return { metadata, spec: { ...spec, restartPolicy: 'Always', activeDeadlineSeconds: undefined } };
}

export const dask: Plugin<DaskJob> = {
  name: 'dask',
  judge: 'task pods',
  afterwards: 'wind down',
  accepts: ({ plugin }) => plugin?.dask !== undefined,
  kindOf: () => OPERATOR_KINDS.dask,
  // The scheduler and one worker.
  size: () => ({ tasks: 1, workers: 2 }),

  settingProblems: ({ plugin, resources }, site) => [
    ...singleHostProblems(resources, 'resources'),
    ...(['workerResources', 'schedulerResources'] as const).flatMap((field) => [
      ...singleHostProblems(plugin?.dask?.[field], `plugin.dask.${field}`),
      ...ownResourceProblems(plugin?.dask?.[field], site, `plugin.dask.${field}`),
    ]),
  ],

  render(launch) {
    const {
      workers = 1,
      threadsPerWorker,
      workerResources,
      schedulerResources,
    } = launch.config.plugin?.dask ?? {};
    const worker = launch.otherPod('worker', workerResources);
    const threads = String(threadsPerWorker ?? coresOf(worker));
    const service = {
      type: 'ClusterIP',
      selector: { 'dask.org/cluster-name': launch.name, 'dask.org/component': 'scheduler' },
      ports: Object.entries(PORTS).map(([name, port]) => ({ name, port, protocol: 'TCP' })),
    };
    return {
      spec: {
        // The pod schema in Dask's CRD is older than image volumes.
        job: patient(withPortableHandler(launch.taskPod({ copyAgent: true }))),
        cluster: {
          spec: {
            scheduler: {
              ...daemon(launch.otherPod('worker', schedulerResources), ['dask', 'scheduler']),
              service,
            },
            worker: {
              ...daemon(worker, ['dask', 'worker', '--name', '$(DASK_WORKER_NAME)', '--nthreads', threads]),
              replicas: workers,
            },
          },
        },
      },
    };
  },

  read({ metadata, status }) {
    if (status?.jobStatus === 'Successful') return SUCCEEDED;
    if (status?.jobStatus === 'Failed') return pluginFailure(`the DaskJob ${metadata.name} failed`);
    // By ClusterCreated the runner's pod has been made.
    return {
      state:
        status?.jobStatus === 'Running' || status?.jobStatus === 'ClusterCreated' ? 'running' : 'pending',
    };
  },
};
