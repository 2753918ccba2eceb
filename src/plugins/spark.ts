import { parseQuantity } from '../api/quantity.ts';
import { agentFeature } from '../api/run-config.ts';
import type { KubeObject } from '../kube/resource.ts';
import { userSpec } from '../pods/layers.ts';
import { Annotation, mapPrimary, type PodTemplate } from '../pods/pod.ts';
import { memoryOf } from '../pods/resources.ts';
import { withMounts } from '../pods/template.ts';
import { OPERATOR_KINDS } from './options.ts';
import { pluginFailure, problemIf, SUCCEEDED, SUSPENDED, type Plugin, type Settings } from './plugin.ts';
import { coresOf, ownResourceProblems, primaryOf, singleHostProblems } from './templates.ts';

interface SparkApplication extends KubeObject {
  status?: { applicationState?: { state?: string; errorMessage?: string } };
}

type Language = 'Python' | 'R' | 'Scala';

const MEBIBYTE = 2 ** 20;
/** Spark refuses a heap below 450 MiB, and wants 384 MiB beside it. */
const MIN_MEMORY = 1024 * MEBIBYTE;
const MIN_OVERHEAD_MIB = 384;

/** Spark tells Python by the file's extension. */
const SCRIPT = { directory: '/taskyard/spark', file: 'application.py' };

function withScript(pod: PodTemplate): PodTemplate {
  const name = 'taskyard-spark';
  const items = [
    { path: SCRIPT.file, fieldRef: { fieldPath: `metadata.annotations['${Annotation.script}']` } },
  ];
  return withMounts(pod, [
    { volume: { name, downwardAPI: { items } }, mount: { name, mountPath: SCRIPT.directory } },
  ]);
}

function languageOf(file: string): Language {
  if (file.endsWith('.py')) return 'Python';
  return /\.r$/i.test(file) ? 'R' : 'Scala';
}

/** Spark sizes a pod as heap plus overhead. This divides the run's memory in its usual proportions. */
function memoryFields(
  total: string | undefined,
  language: Language,
): { memory?: string; memoryOverhead?: string } {
  if (total === undefined) return {};
  const mebibytes = Math.floor((parseQuantity(total) ?? 0) / MEBIBYTE);
  const factor = language === 'Scala' ? 0.1 : 0.4;
  const overhead = Math.max(Math.ceil(mebibytes - mebibytes / (1 + factor)), MIN_OVERHEAD_MIB);
  return { memory: `${mebibytes - overhead}m`, memoryOverhead: `${overhead}m` };
}

/** Spark starts from the template's container of this name, and sets its arguments, CPU and memory itself. */
function podFields(pod: PodTemplate, name: string, language: Language): object {
  const { requests, limits } = primaryOf(pod).resources ?? {};
  const { metadata, spec } = mapPrimary(pod, ({ command: _command, args: _args, ...primary }) => ({
    ...primary,
    name,
  }));
  const names = { [Annotation.primary]: name, 'kubectl.kubernetes.io/default-container': name };
  return {
    cores: coresOf(pod),
    coreRequest: requests?.cpu,
    coreLimit: limits?.cpu,
    ...memoryFields(limits?.memory ?? requests?.memory, language),
    serviceAccount: spec.serviceAccountName,
    template: { metadata: { ...metadata, annotations: { ...metadata.annotations, ...names } }, spec },
  };
}

function tooSmall(config: Settings): boolean {
  const { limit, request } = memoryOf(config);
  return (parseQuantity(limit ?? request ?? '') ?? Infinity) < MIN_MEMORY;
}

export const spark: Plugin<SparkApplication> = {
  name: 'spark',
  judge: 'task pods',
  afterwards: 'wind down',
  accepts: ({ plugin }) => plugin?.spark !== undefined,
  kindOf: () => OPERATOR_KINDS.spark,
  size: () => ({ tasks: 1, workers: 0 }),

  settingProblems(config, site) {
    const [resources, field] = [config.plugin?.spark?.executorResources, 'plugin.spark.executorResources'];
    return [
      ...singleHostProblems(config.resources, 'resources'),
      ...singleHostProblems(resources, field),
      ...ownResourceProblems(resources, site, field),
      ...problemIf(tooSmall(config), 'resources.memory', 'must be at least 1Gi for Spark'),
      ...problemIf(
        resources && tooSmall({ ...config, resources }),
        `${field}.memory`,
        'must be at least 1Gi for Spark',
      ),
    ];
  },

  taskProblems(config) {
    const { script, command, handler, plugin } = config;
    const feature = agentFeature({ ...config, reusable: undefined });
    return [
      ...problemIf(
        feature,
        feature ?? '',
        "needs the agent, which cannot run inside Spark's driver; remove it",
      ),
      ...problemIf(
        script !== undefined && (!/^#!.*python/.test(script) || plugin?.spark?.mainClass),
        'script',
        'must be Python with plugin.spark: start it with #!/usr/bin/env python3, and set no mainClass',
      ),
      ...problemIf(
        !script && !handler && !/^[a-z][a-z0-9+]*:\/\//.test(command?.[0] ?? ''),
        'command',
        "must begin with the application's file with plugin.spark, such as local:///app/job.py or s3a://bucket/job.jar",
      ),
      ...problemIf(
        !userSpec(config).serviceAccountName,
        'podTemplate.spec.serviceAccountName',
        "is needed with plugin.spark: the driver creates the executors' pods as this account",
      ),
    ];
  },

  render(launch) {
    const { config } = launch;
    const {
      sparkVersion,
      executors = 1,
      executorResources,
      mainClass,
      sparkConf,
      hadoopConf,
    } = config.plugin?.spark ?? {};
    const task = launch.taskPod();
    const { command = [], args = [] } = primaryOf(task);
    const [file = '', ...rest] = config.script
      ? [`local://${SCRIPT.directory}/${SCRIPT.file}`]
      : [...command, ...args];
    const type = languageOf(file);
    return {
      spec: {
        type,
        mode: 'cluster',
        sparkVersion,
        image: config.image,
        mainApplicationFile: file,
        mainClass,
        arguments: rest,
        sparkConf,
        hadoopConf,
        restartPolicy: { type: 'Never' },
        driver: podFields(config.script ? withScript(task) : task, 'spark-kubernetes-driver', type),
        executor: {
          ...podFields(launch.otherPod('worker', executorResources), 'spark-kubernetes-executor', type),
          instances: executors,
        },
      },
    };
  },

  read({ status }) {
    const { state, errorMessage } = status?.applicationState ?? {};
    if (state === 'COMPLETED') return SUCCEEDED;
    if (state === 'FAILED' || state === 'SUBMISSION_FAILED')
      return pluginFailure(errorMessage || `Spark reports ${state}`);
    if (state === 'SUSPENDED') return SUSPENDED;
    return { state: state === 'RUNNING' ? 'running' : 'pending' };
  },
};
