import type { V1Container, V1PodSpec, V1Volume } from '@kubernetes/client-node';
import type { Wire } from '../kube/resource.ts';
import { posix } from 'node:path';
import { IMAGE_DIRECTORY, relocatedInstallation } from '../agent/installation.ts';
import type { AgentConfig } from '../agent/protocol.ts';
import type { Delivery } from './delivery.ts';
import { TOKEN_AUDIENCE } from './identity.ts';
import type { AgentPodOptions } from './types.ts';

export interface AgentSettings extends Pick<AgentConfig, 'host' | 'port' | 'ca'> {
  image: string;
  delivery: Delivery;
}

const COPY_CONTAINER = 'taskyard-agent';

// The whole image is mounted, because a `subPath` of an image volume needs a newer container runtime.
const AGENT = { name: 'taskyard-agent', mountPath: '/taskyard/image' };
const TOKEN = { name: 'taskyard-token', mountPath: '/taskyard/token' };
const WORK = { name: 'taskyard-work', mountPath: '/taskyard/work' };
const DIRECTORY = AGENT.mountPath + IMAGE_DIRECTORY;
const AGENT_COPY = { ...AGENT, mountPath: posix.dirname(DIRECTORY) };

const SMALL_HEAP = ['--max-semi-space-size=1', '--v8-pool-size=1'];
const DEFAULT_GRACE_SECONDS = 30;

function agentCommand(): string[] {
  const { withoutEnv, node } = relocatedInstallation(DIRECTORY);
  // -s: reap orphans even when a shared process namespace makes another process PID 1.
  return [`${DIRECTORY}/tini`, '-s', '--', ...withoutEnv, ...node, ...SMALL_HEAP, `${DIRECTORY}/agent.mjs`];
}

function volumes({ image, delivery }: AgentSettings): Wire<V1Volume>[] {
  const token = { audience: TOKEN_AUDIENCE, path: 'token', expirationSeconds: 3600 };
  return [
    { name: AGENT.name, ...(delivery === 'copy' ? { emptyDir: {} } : { image: { reference: image } }) },
    { name: TOKEN.name, projected: { sources: [{ serviceAccountToken: token }] } },
    { name: WORK.name, emptyDir: {} },
  ];
}

/** With the primary's CPU and memory it satisfies the same quotas, and changes neither the pod's size nor its QoS class. */
function copyContainer(image: string, { resources = {}, securityContext = {} }: V1Container): V1Container {
  const basic = (amounts: Record<string, string> = {}): Record<string, string> =>
    Object.fromEntries(Object.entries(amounts).filter(([name]) => name === 'cpu' || name === 'memory'));
  const { runAsUser, runAsGroup, runAsNonRoot, seccompProfile } = securityContext;
  return {
    name: COPY_CONTAINER,
    image,
    command: [`${IMAGE_DIRECTORY}/busybox`, 'cp', '-R', IMAGE_DIRECTORY, DIRECTORY],
    volumeMounts: [AGENT_COPY],
    resources: { requests: basic(resources.requests), limits: basic(resources.limits) },
    securityContext: {
      runAsUser,
      runAsGroup,
      runAsNonRoot,
      seccompProfile,
      allowPrivilegeEscalation: false,
      readOnlyRootFilesystem: true,
      capabilities: { drop: ['ALL'] },
    },
  };
}

/** Makes the agent the primary container's program. What the task runs reaches it through the gateway. */
export function addAgent(
  spec: Wire<V1PodSpec>,
  options: AgentPodOptions,
  settings: AgentSettings,
): Wire<V1PodSpec> {
  const primary = spec.containers.find(({ name }) => name === options.primaryContainer);
  if (!primary) throw new Error(`the pod has no container named ${options.primaryContainer}`);
  const config: AgentConfig = {
    host: settings.host,
    port: settings.port,
    ca: settings.ca,
    tokenFile: `${TOKEN.mountPath}/token`,
    workDir: WORK.mountPath,
    concurrency: options.concurrency,
    preload: options.preload,
    graceSeconds: spec.terminationGracePeriodSeconds ?? DEFAULT_GRACE_SECONDS,
    terminationLog: primary.terminationMessagePath ?? '/dev/termination-log',
  };
  const copied = settings.delivery === 'copy';
  const { args: _args, ...rest } = primary;
  const withAgent: V1Container = {
    ...rest,
    command: agentCommand(),
    env: [...(primary.env ?? []), { name: 'TASKYARD_AGENT', value: JSON.stringify(config) }],
    volumeMounts: [
      ...(primary.volumeMounts ?? []),
      { ...(copied ? AGENT_COPY : AGENT), readOnly: true },
      { ...TOKEN, readOnly: true },
      WORK,
    ],
  };
  return {
    ...spec,
    ...(copied && {
      initContainers: [copyContainer(settings.image, primary), ...(spec.initContainers ?? [])],
    }),
    containers: spec.containers.map((container) => (container === primary ? withAgent : container)),
    volumes: [...(spec.volumes ?? []), ...volumes(settings)],
  };
}
