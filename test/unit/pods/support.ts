import type { RunConfig } from '../../../src/api/run-config.ts';
import type { TaskRun } from '../../../src/api/run.ts';
import type { Pod } from '../../../src/kube/resource.ts';
import type { PodTemplate } from '../../../src/pods/pod.ts';

export const config = (settings: object = {}): RunConfig => ({
  task: 't',
  environment: 'e',
  image: 'image:1',
  ...settings,
});

export function deepFreeze<T>(value: T): T {
  if (typeof value === 'object' && value !== null) Object.values(Object.freeze(value)).forEach(deepFreeze);
  return value;
}

export const primary = ({ spec }: PodTemplate) => spec.containers.find(({ name }) => name === 'main')!;

export const requiredTerms = ({ spec }: PodTemplate) =>
  spec.affinity?.nodeAffinity?.requiredDuringSchedulingIgnoredDuringExecution?.nodeSelectorTerms ?? [];

/** Tests count seconds from here. */
const EPOCH = Date.parse('2026-01-01T00:00:00Z');
export const ms = (seconds: number) => EPOCH + seconds * 1000;
export const time = (seconds: number) => new Date(ms(seconds)).toISOString();

export const running = { running: { startedAt: time(1) } };
export const exited = (exitCode: number, reason = exitCode ? 'Error' : 'Completed', message?: string) => ({
  terminated: { exitCode, reason, message, startedAt: time(1), finishedAt: time(10) },
});
export const waiting = (reason: string, message?: string) => ({ waiting: { reason, message } });

export interface PodParts {
  /** The state of the primary container. */
  state?: object;
  metadata?: object;
  spec?: object;
  status?: object;
}

export function pod({ state, metadata, spec, status }: PodParts = {}): Pod {
  return {
    metadata: { name: 'p', uid: 'pod-uid', resourceVersion: '1', creationTimestamp: time(0), ...metadata },
    spec: { nodeName: 'n', containers: [{ name: 'main' }], ...spec },
    status: {
      phase: 'Running',
      startTime: time(0),
      containerStatuses: state && [{ name: 'main', image: 'image:1', state }],
      ...status,
    },
  } as Pod;
}

export function run(status?: object, metadata?: object): TaskRun {
  const identity = {
    name: 'r',
    namespace: 'ns',
    uid: 'run-uid',
    resourceVersion: '1',
    creationTimestamp: time(0),
  };
  return { metadata: { ...identity, ...metadata }, spec: { task: 't' }, status } as TaskRun;
}
