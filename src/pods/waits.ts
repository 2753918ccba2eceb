// Reads why a pod has not started.
import type { RunReason } from '../api/reasons.ts';
import type { Event, Pod } from '../kube/resource.ts';
import { failed, type Ended, type Pending } from '../runs/executor.ts';
import { containerStatuses, podCondition, type ContainerStatus } from './pod.ts';
import { KUEUE_QUEUE_LABEL } from './template.ts';

const PULL_ERRORS = new Set([
  'ErrImagePull',
  'ImagePullBackOff',
  'ErrImageNeverPull',
  'ImageInspectError',
  'RegistryUnavailable',
  'SignatureValidationFailed',
]);
const ORDINARY_WAITS = new Set(['ContainerCreating', 'PodInitializing']);
const MISSING_SECRET = /secret "[^"]*" not found|couldn't find key \S+ in Secret|non-existent secret key/;
const MISSING_CONFIG = /configmap "[^"]*" not found|non-existent config key|hostPath type check failed/;
const SETUP_FAILURES = new Set(['FailedMount', 'FailedAttachVolume', 'FailedCreatePodSandBox']);
/** The kubelet turns to images only when all volumes are mounted and the sandbox is up. */
const PAST_SETUP = new Set(['Pulling', 'Pulled', 'Created', 'Started']);

export const SCHEDULING: Pending = {
  state: 'pending',
  phase: 'WaitingForResources',
  reason: 'Scheduling',
  message: 'waiting for the scheduler',
};

function initializing(reason: RunReason, message: string): Pending {
  return { state: 'pending', phase: 'Initializing', reason, message };
}

function stuck(reason: RunReason, message: string): Pending {
  return { ...initializing(reason, message), stuck: true };
}

function schedulingWait(pod: Pod): Pending {
  const gates = pod.spec?.schedulingGates?.map(({ name }) => name) ?? [];
  if (gates.length > 0) {
    const queue = gates.includes('kueue.x-k8s.io/admission') && pod.metadata.labels?.[KUEUE_QUEUE_LABEL];
    const message = queue
      ? `waiting for Kueue to admit the pod from the LocalQueue ${queue}`
      : `waiting for the scheduling gates ${gates.join(', ')}`;
    return { ...SCHEDULING, reason: 'SchedulingGated', message };
  }
  // Room is being made, so this is no time to fall back to another device.
  const nominated = pod.status?.nominatedNodeName;
  if (nominated) return { ...SCHEDULING, message: `waiting for room on the node ${nominated}` };
  const { reason, message = 'no node fits' } = podCondition(pod, 'PodScheduled') ?? {};
  return reason === 'Unschedulable' ? { ...SCHEDULING, reason, message } : SCHEDULING;
}

function containerWait({ name, image, state }: ContainerStatus): Pending | Ended | undefined {
  const { reason, message = reason ?? '' } = state?.waiting ?? {};
  if (reason === undefined || ORDINARY_WAITS.has(reason)) return undefined;
  if (reason === 'InvalidImageName') return failed('permanent', reason, `container ${name}: ${message}`);
  if (PULL_ERRORS.has(reason)) return stuck('ImagePullFailed', `cannot pull ${image}: ${message}`);
  if (MISSING_SECRET.test(message)) return stuck('SecretNotFound', message);
  return stuck('ContainerNotCreated', `container ${name}: ${message}`);
}

/** The kubelet names a missing key and its volume, but not its Secret. */
function secretsOfKey(pod: Pod, message: string): string[] {
  const [, volumeName, key] = /volume "([^"]+)".*non-existent secret key: (\S+)/.exec(message) ?? [];
  const volume = pod.spec?.volumes?.find(({ name }) => name === volumeName);
  if (volume?.secret?.secretName) return [volume.secret.secretName];
  return (volume?.projected?.sources ?? []).flatMap(({ secret }) =>
    secret?.name && secret.items?.some((item) => item.key === key) ? [secret.name] : [],
  );
}

function setupWait(pod: Pod, events: readonly Event[]): Pending | undefined {
  if (!isSettingUp(pod) || events.some(({ reason = '' }) => PAST_SETUP.has(reason))) return undefined;
  const messages = events
    .filter(({ reason = '' }) => SETUP_FAILURES.has(reason))
    .toSorted((a, b) => (b.lastTimestamp ?? '').localeCompare(a.lastTimestamp ?? ''))
    .map(({ message = '' }) => message);
  const secret = messages.find((message) => MISSING_SECRET.test(message));
  if (secret) {
    const names = secretsOfKey(pod, secret);
    return stuck(
      'SecretNotFound',
      names.length > 0 ? `${secret} (in the Secret ${names.join(' or ')})` : secret,
    );
  }
  const config = messages.find((message) => MISSING_CONFIG.test(message));
  if (config) return stuck('ContainerNotCreated', config);
  // The rest, such as a disk that is still attached elsewhere, usually clear by themselves.
  return messages[0] ? initializing('Starting', messages[0]) : undefined;
}

/** Whether the kubelet is still at the volumes and the sandbox. Trouble with those shows only in Events. */
export function isSettingUp(pod: Pod): boolean {
  return (
    pod.spec?.nodeName !== undefined &&
    podCondition(pod, 'PodReadyToStartContainers')?.status !== 'True' &&
    containerStatuses(pod).every(({ state }) => ORDINARY_WAITS.has(state?.waiting?.reason ?? ''))
  );
}

/** The state of a pod whose primary container has not started. */
export function waitOf(pod: Pod, events: readonly Event[] = []): Pending | Ended {
  if (!pod.spec?.nodeName) return schedulingWait(pod);
  const waits = containerStatuses(pod).flatMap((status) => containerWait(status) ?? []);
  return (
    waits.find(({ state }) => state === 'ended') ??
    waits[0] ??
    setupWait(pod, events) ??
    initializing('Starting', `starting on the node ${pod.spec.nodeName}`)
  );
}
