import { describe, expect, test } from 'vitest';
import { ApiError } from '../../../src/kube/errors.ts';
import type { Event, Node } from '../../../src/kube/resource.ts';
import { classifyCreateError } from '../../../src/pods/create-errors.ts';
import { lostAt } from '../../../src/pods/lost-node.ts';
import { observePod } from '../../../src/pods/observe.ts';
import { hasStopped } from '../../../src/pods/pod.ts';
import type { Observation } from '../../../src/runs/executor.ts';
import { Blocked } from '../../../src/runs/ports.ts';
import { exited, ms, pod, type PodParts, running, time, waiting } from './support.ts';

function summary(seen: Observation): string {
  if (seen.state === 'running') return 'running';
  if (seen.state === 'pending') return `${seen.stuck ? 'stuck' : 'waits'} ${seen.reason}`;
  return seen.outcome.kind === 'success' ? 'success' : `${seen.outcome.kind} ${seen.outcome.reason}`;
}

const event = (reason: string, message = '', container = 'main') =>
  ({ reason, message, involvedObject: { fieldPath: `spec.containers{${container}}` } }) as Event;
const condition = (type: string, status: string, seconds: number, reason?: string) => ({
  type,
  status,
  reason,
  lastTransitionTime: time(seconds),
});
const marked = (reason: string, seconds = 5) => ({
  conditions: [condition('DisruptionTarget', 'True', seconds, reason)],
});
const deleted = (seconds: number, grace = 30) => ({
  deletionTimestamp: time(seconds + grace),
  deletionGracePeriodSeconds: grace,
});
const failed = (reason?: string, message?: string) => ({ phase: 'Failed', reason, message });

describe('a pod', () => {
  const init = (restartPolicy?: string) => ({
    state: waiting('PodInitializing'),
    spec: { initContainers: [{ name: 'init', restartPolicy }] },
    status: { initContainerStatuses: [{ name: 'init', state: exited(1) }] },
  });
  const unschedulable = { conditions: [condition('PodScheduled', 'False', 0, 'Unschedulable')] };
  const unbound = { nodeName: undefined };
  const creating = waiting('ContainerCreating');
  const noSecret = event('FailedMount', 'MountVolume.SetUp failed for volume "v" : secret "s" not found');

  test.each<[string, PodParts, string, Event[]?]>([
    ['exit 0 before the phase follows', { state: exited(0) }, 'success'],
    ['SIGKILL of its own doing', { state: exited(137) }, 'user Error'],
    ['out of memory with exit 0', { state: exited(0, 'OOMKilled') }, 'user OOMKilled'],
    ['a failed init container', init(), 'user InitContainerFailed'],
    ['a sidecar that will be restarted', init('Always'), 'waits Starting'],
    ['a container lost in a reboot', { state: exited(255, 'Unknown') }, 'system NodeLost'],
    ['a container that cannot be found', { state: exited(137, 'ContainerStatusUnknown') }, 'system NodeLost'],
    [
      'node pressure',
      { state: exited(0), status: failed('Evicted', 'The node was low on resource: memory.') },
      'system Evicted',
    ],
    [
      'its own emptyDir',
      { state: exited(137), status: failed('Evicted', 'Usage of EmptyDir volume "x"') },
      'user DiskLimitExceeded',
    ],
    [
      'rejected under pressure',
      { status: failed('Evicted', 'Pod was rejected: DiskPressure') },
      'system PodRejected',
    ],
    ['a lost GPU', { status: failed('UnexpectedAdmissionError') }, 'system PodRejected'],
    [
      'exit 0 in a shutdown',
      { state: exited(0), status: { ...failed('Terminated'), phase: 'Succeeded' } },
      'system Preempted',
    ],
    [
      'exit 0 for the kubelet',
      { state: exited(0), status: marked('TerminationByKubelet', 12) },
      'system Evicted',
    ],
    [
      'its node is gone',
      { state: running, status: { ...failed(), ...marked('DeletionByPodGC') } },
      'system NodeLost',
    ],
    [
      'being preempted',
      { state: running, metadata: deleted(5), status: marked('PreemptionByScheduler') },
      'system Preempted',
    ],
    [
      'tainted away',
      { state: running, metadata: deleted(5), status: marked('DeletionByTaintManager') },
      'system Evicted',
    ],
    [
      'a mark that no deletion followed',
      { state: running, status: marked('EvictionByEvictionAPI') },
      'running',
    ],
    ['success under such a mark', { state: exited(0), status: marked('EvictionByEvictionAPI') }, 'success'],
    [
      'evicted after its end',
      { state: exited(0), metadata: deleted(20), status: marked('EvictionByEvictionAPI', 20) },
      'success',
    ],
    ['deleted before exit 0', { state: exited(0), metadata: deleted(9) }, 'system PodDeleted'],
    ['deleted in the same second', { state: exited(0), metadata: deleted(10) }, 'system PodDeleted'],
    ['deleted after exit 1', { state: exited(1), metadata: deleted(11, 0) }, 'user Error'],
    [
      'a confirmed deletion that killed it',
      { state: exited(137), metadata: deleted(11, 0) },
      'system PodDeleted',
    ],
    [
      'one that it trapped',
      { state: exited(0), metadata: deleted(11, 0) },
      'system PodDeleted',
      [event('Killing')],
    ],
    [
      'one that stopped only a sidecar',
      { state: exited(0), metadata: deleted(11, 0) },
      'success',
      [event('Killing', '', 'proxy')],
    ],
    ['no node fits', { spec: unbound, status: unschedulable }, 'waits Unschedulable'],
    [
      'room is being made',
      { spec: unbound, status: { ...unschedulable, nominatedNodeName: 'n' } },
      'waits Scheduling',
    ],
    [
      'a throttled pull',
      { state: waiting('ImagePullBackOff', '429 Too Many Requests') },
      'stuck ImagePullFailed',
    ],
    [
      'a root image',
      { state: waiting('CreateContainerConfigError', 'image will run as root') },
      'stuck ContainerNotCreated',
    ],
    ['a missing file Secret', { state: creating }, 'stuck SecretNotFound', [noSecret]],
    ['a long pull after it appeared', { state: creating }, 'waits Starting', [noSecret, event('Pulling')]],
    [
      'a disk that is in use',
      { state: creating },
      'waits Starting',
      [event('FailedAttachVolume', 'Multi-Attach error')],
    ],
  ])('%s', (_, parts, expected, events) => {
    expect(summary(observePod(pod(parts), { now: ms(60), events }))).toBe(expected);
  });

  test('never seems to have started earlier than it did', () => {
    expect(observePod(pod({ state: running }), { now: ms(60) })).toMatchObject({ since: ms(1) + 999 });
    expect(observePod(pod({ state: running }), { now: ms(1.5) })).toMatchObject({ since: ms(1.5) });
  });

  test('has stopped only when its sidecars have', () => {
    const withSidecar = (state: object) =>
      pod({ state: exited(0), status: { initContainerStatuses: [{ name: 'proxy', state }] } });
    expect([running, exited(1)].map((state) => hasStopped(withSidecar(state)))).toEqual([false, true]);
  });
});

describe('giving up on a node', () => {
  const node = (status: string) =>
    ({ metadata: {}, status: { conditions: [condition('Ready', status, 20)] } }) as Node;
  const unready = (reason?: string) => ({
    conditions: [condition('Ready', 'False', 30, reason), condition('ContainersReady', 'True', 1)],
  });

  test.each<[string, PodParts, Node | undefined, number | undefined]>([
    [
      'a Ready node, however slowly the pod stops',
      { metadata: deleted(5), status: unready() },
      node('True'),
      undefined,
    ],
    ['an unreachable node', {}, node('Unknown'), 320],
    ['its pod evicted sooner', { metadata: deleted(40) }, node('Unknown'), 70],
    ['its pod already ended', { state: exited(0) }, node('Unknown'), undefined],
    ['no node to read, a healthy pod', {}, undefined, undefined],
    ['no node to read, a pod marked unready', { status: unready() }, undefined, 330],
    [
      'no node to read, a readiness gate',
      { status: unready('ReadinessGatesNotReady') },
      undefined,
      undefined,
    ],
    ['no node to read, a pod stuck terminating', { metadata: deleted(40) }, undefined, 370],
    ['no node to read, a pod never acknowledged', { status: { startTime: undefined } }, undefined, 300],
  ])('%s', (_, parts, known, seconds) => {
    expect(lostAt(pod({ state: running, ...parts }), known, 300_000)).toBe(seconds && ms(seconds));
  });

  test('ends the attempt at that time and no sooner', () => {
    const at = (seconds: number) => observePod(pod({ state: running }), { now: ms(seconds), lostAt: ms(50) });
    expect(at(49)).toMatchObject({ state: 'running', recheckAt: ms(50) });
    expect(summary(at(50))).toBe('system NodeLost');
  });
});

describe('a refused create', () => {
  test.each<[number, string, string]>([
    [
      500,
      'Internal error occurred: failed calling webhook "w": context deadline exceeded',
      'waits CreateDelayed',
    ],
    [429, 'Too many requests', 'waits CreateDelayed'],
    [401, 'Unauthorized', 'waits CreateDelayed'],
    [
      409,
      'Operation cannot be fulfilled on resourcequotas "q": the object has been modified',
      'waits CreateDelayed',
    ],
    [403, 'pods "p" is forbidden: status unknown for quota: q', 'waits CreateDelayed'],
    [403, 'User "u" cannot create resource "pods" in API group ""', 'waits CreateDelayed'],
    [403, 'pods "p" is forbidden: exceeded quota: q, requested: pods=1', 'waits QuotaExceeded'],
    [403, 'pods "p" is forbidden: no PriorityClass with name high was found', 'stuck ReferenceNotFound'],
    [403, 'pods "p" is forbidden: failed quota: q: must specify limits.cpu', 'permanent AdmissionDenied'],
    [400, 'admission webhook "w" denied the request: exceeded quota', 'permanent AdmissionDenied'],
    [422, 'Pod "p" is invalid: spec.dnsPolicy: Unsupported value', 'permanent InvalidPod'],
    [500, 'etcdserver: request is too large', 'permanent InvalidPod'],
  ])('%i %s', (code, message, expected) => {
    expect(summary(classifyCreateError(new ApiError(code, { message })))).toBe(expected);
  });

  test('with no answer, or for want of the store, is a wait', () => {
    expect(summary(classifyCreateError(new Error('timed out')))).toBe('waits CreateDelayed');
    expect(summary(classifyCreateError(new Blocked('StoreUnavailable', '')))).toBe('waits StoreUnavailable');
  });
});
