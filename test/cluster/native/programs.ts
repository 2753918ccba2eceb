import { aptInstall } from '../host/apt.ts';
import { goTool } from '../host/go-tool.ts';

const VERSION = 'k8s.io/component-base/version';
const KUBERNETES = [
  'kube-apiserver',
  'kube-controller-manager',
  'kube-scheduler',
  'kubelet',
  'kube-proxy',
  'kubectl',
];
const CONTAINERD = ['containerd', 'containerd-shim-runc-v2', 'ctr'];
const CNI = ['main/bridge', 'main/loopback', 'ipam/host-local'];

const TO_RUN = ['iproute2', 'nftables', 'iptables', 'conntrack', 'openssl', 'util-linux'];
const TO_BUILD_RUNC = ['gcc', 'libc6-dev', 'libseccomp-dev', 'pkg-config'];

/** Installs and builds what the cluster runs, and returns the folder of programs. */
export async function installPrograms(): Promise<string> {
  await aptInstall([...TO_RUN, ...TO_BUILD_RUNC]);
  return goTool('test/cluster/tools/kubernetes', {
    takes: '10 minutes',
    builds: [
      {
        packages: [
          ...KUBERNETES.map((name) => `k8s.io/kubernetes/cmd/${name}`),
          ...CONTAINERD.map((name) => `github.com/containerd/containerd/v2/cmd/${name}`),
          ...CNI.map((name) => `github.com/containernetworking/plugins/plugins/${name}`),
          'go.etcd.io/etcd/server/v3',
          'helm.sh/helm/v4/cmd/helm',
          './coredns',
        ],
        tags: ['no_btrfs', 'no_devmapper', 'no_zfs'],
        stamp: {
          [`${VERSION}.gitVersion`]: 'v1.37.2',
          [`${VERSION}.gitMajor`]: '1',
          [`${VERSION}.gitMinor`]: '37',
        },
      },
      { packages: ['github.com/opencontainers/runc'], tags: ['seccomp'], cgo: true },
    ],
  });
}
