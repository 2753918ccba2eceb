import type { V1NodeSystemInfo } from '@kubernetes/client-node';
import { expect, test } from 'vitest';
import { supportsImageVolumes } from '../../../src/gateway/delivery.ts';
import { podOf, TOKEN_AUDIENCE } from '../../../src/gateway/identity.ts';

test.for([
  ['v1.35.0', 'containerd://2.1.4-k3s1', true],
  ['v1.37.2-eks-1', 'cri-o://1.37.0', true],
  ['v1.34.9', 'containerd://2.2.0', false],
  ['v1.36.0', 'containerd://1.7.27', false],
  ['v1.36.0', 'docker://28.1.0', false],
] as const)('image volumes on %s with %s: %s', ([kubeletVersion, containerRuntimeVersion, expected]) => {
  const nodeInfo = { kubeletVersion, containerRuntimeVersion } as V1NodeSystemInfo;
  expect(supportsImageVolumes({ status: { nodeInfo } })).toBe(expected);
});

const extra = {
  'authentication.kubernetes.io/pod-name': ['p'],
  'authentication.kubernetes.io/pod-uid': ['u'],
};
const user = { username: 'system:serviceaccount:team:default', extra };
const good = { authenticated: true, audiences: [TOKEN_AUDIENCE], user };

test('a pod-bound token for the gateway names its pod', () => {
  expect(podOf(good)).toEqual({ pod: { namespace: 'team', name: 'p', uid: 'u' } });
});

test.for([
  { ...good, authenticated: false },
  { ...good, audiences: undefined },
  { ...good, user: { ...user, extra: {} } },
  { ...good, user: { ...user, username: 'alice' } },
])('any other token is refused: %#', (status) => {
  expect(podOf(status)).toHaveProperty('refused');
});
