// Reads how a pod ended. A disruption comes before any exit code: it may be what caused that code.
import type { RunReason } from '../api/reasons.ts';
import type { Event, Pod } from '../kube/resource.ts';
import { withLogTail } from '../lib/text.ts';
import type { Failure, Outcome } from '../runs/executor.ts';
import { isTerminal, podCondition, primaryName, primaryStatus, type ContainerStatus } from './pod.ts';

type Termination = NonNullable<NonNullable<ContainerStatus['state']>['terminated']>;

const DISRUPTIONS: Readonly<Record<string, RunReason>> = {
  PreemptionByScheduler: 'Preempted',
  DeletionByPodGC: 'NodeLost',
};

const NODE_SHUTDOWN = new Set(['Shutdown', 'NodeShutdown', 'Terminated']);
const OWN_DISK_USE =
  /ephemeral local storage usage exceeds|exceeded its local ephemeral|Usage of EmptyDir volume/;
/** The runtime no longer knows the container, as after a restart of its node. */
const VANISHED = new Set(['ContainerStatusUnknown', 'Unknown']);
/** Death by SIGKILL and by SIGTERM. */
const KILLED = new Set([137, 143]);

function system(reason: RunReason, message: string): Failure {
  return { kind: 'system', reason, message };
}

/** The kubelet's own reason for ending or refusing the pod. */
function kubeletVerdict(pod: Pod): Failure | undefined {
  const { reason, message = reason ?? '' } = pod.status ?? {};
  if (!reason || !isTerminal(pod)) return undefined;
  if (NODE_SHUTDOWN.has(reason)) return system('Preempted', message);
  if (reason === 'NodeLost') return system('NodeLost', message);
  if (reason === 'Preempting') return system('Preempted', message);
  if (reason === 'DeadlineExceeded') {
    return { kind: 'user', reason: 'Timeout', message: 'the pod ran past its activeDeadlineSeconds' };
  }
  if (reason !== 'Evicted' || message.startsWith('Pod was rejected')) {
    return system('PodRejected', `${reason}: ${message}`);
  }
  return OWN_DISK_USE.test(message)
    ? { kind: 'user', reason: 'DiskLimitExceeded', message: message.trim() }
    : system('Evicted', message);
}

interface Disruption {
  failure: Failure;
  /** No signal was sent for it before this time. */
  at: number;
}

function disruptionOf(pod: Pod): Disruption | undefined {
  const { deletionTimestamp, deletionGracePeriodSeconds = 0 } = pod.metadata;
  // Kueue marks the pods that it preempts with a condition of its own.
  const mark = [podCondition(pod, 'TerminationTarget'), podCondition(pod, 'DisruptionTarget')].find(
    (condition) => condition?.status === 'True',
  );
  const byKubelet = mark?.reason === 'TerminationByKubelet';
  // A mark alone proves nothing: the deletion that should follow it may have failed.
  if (mark && (deletionTimestamp || byKubelet || pod.status?.phase === 'Failed')) {
    const reason =
      mark.type === 'TerminationTarget' ? 'Preempted' : (DISRUPTIONS[mark.reason ?? ''] ?? 'Evicted');
    const failure = system(reason, [mark.reason, mark.message].filter(Boolean).join(': '));
    return { failure, at: byKubelet ? 0 : Date.parse(mark.lastTransitionTime ?? '') };
  }
  if (!deletionTimestamp) return undefined;
  const failure = system('PodDeleted', `the pod ${pod.metadata.name} was deleted before its task ended`);
  return { failure, at: Date.parse(deletionTimestamp) - deletionGracePeriodSeconds * 1000 };
}

/**
 * Whether the task had ended by itself before the disruption. Times alone cannot prove it, because the API server
 * moves `deletionTimestamp` when the kubelet confirms a deletion. But the kubelet leaves an Event if it stops a container.
 */
function endedBefore(pod: Pod, { at }: Disruption, events: readonly Event[]): boolean {
  const end = primaryStatus(pod)?.state?.terminated;
  if (!end?.finishedAt || (KILLED.has(end.exitCode) && end.reason !== 'OOMKilled')) return false;
  const fieldPath = `spec.containers{${primaryName(pod)}}`;
  const stopped = events.some(
    (event) => event.reason === 'Killing' && event.involvedObject.fieldPath === fieldPath,
  );
  return !stopped && Date.parse(end.finishedAt) < at;
}

/** Whether the outcome of a pod depends on its Events. */
export function endingNeedsEvents(pod: Pod): boolean {
  const disruption = disruptionOf(pod);
  return disruption !== undefined && endedBefore(pod, disruption, []);
}

function exitOutcome(pod: Pod, { reason = '', exitCode, message }: Termination): Outcome {
  const user = (why: RunReason, text: string): Failure => ({
    kind: 'user',
    reason: why,
    message: text,
    exitCode,
  });
  if (reason === 'OOMKilled') {
    const primary = pod.spec?.containers.find(({ name }) => name === primaryName(pod));
    const limit = primary?.resources?.limits?.memory;
    const cause = limit ? `at its limit of ${limit}` : 'on its node, with no limit of its own';
    // The kubelet quotes the log only after a non-zero exit.
    const log = exitCode === 0 ? undefined : message;
    return user('OOMKilled', withLogTail(`the task ran out of memory ${cause}`, log));
  }
  if (VANISHED.has(reason)) return system('NodeLost', `the node lost track of the container (${reason})`);
  if (reason === 'StartError' || reason === 'ContainerCannotRun') {
    return user('StartError', `the task could not be started: ${message ?? reason}`);
  }
  if (exitCode === 0) return { kind: 'success', exitCode };
  return user('Error', withLogTail(`the task exited with code ${exitCode}`, message));
}

/** Sidecars among the init containers are restarted, so their exits do not count. */
export function failedInitContainer(pod: Pod): ContainerStatus | undefined {
  const restarts = (name: string): boolean =>
    pod.spec?.initContainers?.some((init) => init.name === name && init.restartPolicy === 'Always') ?? false;
  return pod.status?.initContainerStatuses?.find(({ name, state }) => {
    const end = state?.terminated;
    return end && end.exitCode !== 0 && !VANISHED.has(end.reason ?? '') && !restarts(name);
  });
}

function initFailure(pod: Pod): Failure | undefined {
  const { name, state } = failedInitContainer(pod) ?? {};
  if (!state?.terminated) return undefined;
  const { exitCode, reason, message } = state.terminated;
  const text = `the init container ${name} exited with code ${exitCode} (${reason})`;
  return { kind: 'user', reason: 'InitContainerFailed', message: withLogTail(text, message) };
}

/** How a pod's task ended, or undefined while it may still succeed. A pod that is being deleted no longer may. */
export function outcomeOf(pod: Pod, events: readonly Event[] = []): Outcome | undefined {
  const disruption = disruptionOf(pod);
  const interrupted = disruption && !endedBefore(pod, disruption, events) ? disruption.failure : undefined;
  const failure = kubeletVerdict(pod) ?? interrupted ?? initFailure(pod);
  if (failure) return failure;
  const end = primaryStatus(pod)?.state?.terminated;
  if (end) return exitOutcome(pod, end);
  if (!isTerminal(pod)) return undefined;
  return system(
    'PodRejected',
    pod.status?.message ?? 'the pod ended with no status for its primary container',
  );
}
