import type { Node, Pod } from '../kube/resource.ts';
import { earliest } from '../lib/time.ts';
import { unreadySince } from '../placement/nodes.ts';
import { hasStopped, podCondition } from './pod.ts';

/** What a pod alone shows of a silent kubelet. */
function silentSince(pod: Pod): number | undefined {
  if (!pod.status?.startTime) {
    // No kubelet has acknowledged it yet.
    return Date.parse(
      podCondition(pod, 'PodScheduled')?.lastTransitionTime ?? pod.metadata.creationTimestamp,
    );
  }
  // The node controller clears Ready on an unreachable node's pods and leaves the rest. A kubelet gives a reason.
  const ready = podCondition(pod, 'Ready');
  const cleared = ready?.status === 'False' && podCondition(pod, 'ContainersReady')?.status === 'True';
  const byKubelet = ready?.reason === 'ReadinessGatesNotReady';
  return cleared && !byKubelet && ready.lastTransitionTime ? Date.parse(ready.lastTransitionTime) : undefined;
}

/**
 * When to give up on hearing from a pod's kubelet, unless something changes. Undefined while there is no cause for
 * doubt. `node` is undefined if nodes cannot be read or this one is gone.
 */
export function lostAt(pod: Pod, node: Node | undefined, timeoutMs: number): number | undefined {
  if (!pod.spec?.nodeName || hasStopped(pod)) return undefined;
  const { deletionTimestamp } = pod.metadata;
  const killedAt = deletionTimestamp === undefined ? undefined : Date.parse(deletionTimestamp);
  const since = node ? unreadySince(node) : silentSince(pod);
  // Once Kubernetes has deleted the pod of a silent node and its grace period is over, nothing is left to wait for.
  if (since !== undefined) return earliest(since + timeoutMs, killedAt);
  return node || killedAt === undefined ? undefined : killedAt + timeoutMs;
}
