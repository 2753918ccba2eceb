import { expect, test } from 'vitest';
import { buildProgress } from '../../../src/images/progress.ts';
import type { Job, Pod } from '../../../src/kube/resource.ts';

const DIGEST = `sha256:${'a'.repeat(64)}`;
const DISRUPTED = { conditions: [{ type: 'DisruptionTarget', status: 'True' }] };

const job = (type?: string, reason?: string) =>
  ({
    spec: { activeDeadlineSeconds: 60 },
    status: { conditions: type && [{ type, reason, status: 'True' }] },
  }) as Job;
const pod = (name: string, state: object, status = {}) =>
  ({ metadata: {}, status: { containerStatuses: [{ name, state }], ...status } }) as Pod;
const exit = (exitCode: number, message?: string, reason = 'Error') => ({
  terminated: { exitCode, message, reason },
});

test.for<[string, Job, Pod[], object]>([
  [
    'a digest is the result',
    job(),
    [pod('build', exit(0, `${DIGEST}\n`))],
    { state: 'done', digest: DIGEST },
  ],
  [
    'success without a digest is a failure',
    job('Complete'),
    [pod('build', exit(0, 'junk'))],
    { state: 'failed' },
  ],
  [
    'a kill for memory is named',
    job(),
    [pod('build', exit(137, '', 'OOMKilled'))],
    { message: expect.stringContaining('memory') },
  ],
  [
    'a registry that is down is no verdict',
    job('Failed'),
    [pod('lookup', exit(1, 'down'))],
    { state: 'interrupted', message: 'down' },
  ],
  [
    'an evicted build goes on in its next pod',
    job(),
    [pod('build', exit(143), DISRUPTED), pod('build', { running: {} })],
    { state: 'building' },
  ],
  ['a finished Job without its pod is made again', job('Complete'), [], { state: 'interrupted' }],
  [
    'a build that takes too long fails',
    job('Failed', 'DeadlineExceeded'),
    [],
    { state: 'failed', message: expect.stringContaining('60') },
  ],
  [
    'a pull error shows',
    job(),
    [pod('build', { waiting: { message: 'no such image' } })],
    { state: 'starting', cause: 'no such image' },
  ],
])('%s', ([, of, pods, expected]) => {
  expect(buildProgress(of, pods)).toMatchObject(expected);
});
