import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { stringify as toml } from 'smol-toml';
import { writeFile, writeJson } from '../host/files.ts';
import { statePath } from '../host/paths.ts';
import { PAUSE_IMAGE } from '../images/stand-ins.ts';
import { nativeCluster } from '../state.ts';
import { CONTROL_PLANE, IMAGE_PORT, podRange } from './addresses.ts';
import { settings } from './api.ts';
import { pki } from './pki.ts';

export const registriesDir = statePath('registries');

export function writeNodeConfig(dir: string, index: number): void {
  for (const folder of ['lib', 'log']) mkdirSync(join(dir, folder), { recursive: true });
  writeFile(join(dir, 'containerd.toml'), toml(containerdConfig(dir)));
  writeJson(join(dir, 'kubelet.json'), kubeletConfig());
  writeJson(join(dir, 'cni/pods.conflist'), cniConfig(index));
  writeFile(join(dir, 'resolv.conf'), `nameserver ${CONTROL_PLANE}\n`);
}

/** Nodes ask the local image server for every image, whatever registry it names. */
export function mirrorAllRegistries(): void {
  writeFile(
    join(registriesDir, '_default/hosts.toml'),
    toml({ server: `http://${CONTROL_PLANE}:${IMAGE_PORT}` }),
  );
}

/** Lets every node pull from the registry at HOST:PORT, over plain HTTP. It takes effect at once. */
export function allowInsecureRegistry(hostAndPort: string): void {
  nativeCluster('Adding a registry');
  writeFile(join(registriesDir, hostAndPort, 'hosts.toml'), toml({ server: `http://${hostAndPort}` }));
}

function containerdConfig(dir: string) {
  return {
    version: 3,
    disabled_plugins: ['io.containerd.internal.v1.opt', 'io.containerd.nri.v1.nri'],
    imports: [],
    plugins: {
      'io.containerd.metadata.v1.bolt': { no_sync: true },
      'io.containerd.cri.v1.images': {
        use_local_image_pull: true,
        pinned_images: { sandbox: PAUSE_IMAGE },
        registry: { config_path: registriesDir },
      },
      'io.containerd.cri.v1.runtime': {
        restrict_oom_score_adj: true,
        disable_apparmor: true,
        cni: { bin_dirs: [settings().bin], conf_dir: join(dir, 'cni') },
      },
    },
  };
}

function kubeletConfig() {
  return {
    apiVersion: 'kubelet.config.k8s.io/v1beta1',
    kind: 'KubeletConfiguration',
    failCgroupV1: false,
    failSwapOn: false,
    cgroupDriver: 'cgroupfs',
    authentication: { x509: { clientCAFile: pki('ca.crt') } },
    clusterDNS: [CONTROL_PLANE],
    clusterDomain: 'cluster.local',
    resolvConf: '',
    maxPods: 250,
    // The disk is the machine's, and how full it is says nothing about this node.
    imageGCHighThresholdPercent: 100,
    evictionHard: { 'memory.available': '100Mi' },
    serializeImagePulls: false,
    registryPullQPS: 0,
    kubeAPIQPS: 500,
    kubeAPIBurst: 1000,
    nodeLeaseDurationSeconds: 12,
    volumePluginDir: '/var/lib/kubelet/volumeplugins',
  };
}

function cniConfig(index: number) {
  const ipam = { type: 'host-local', ranges: [[{ subnet: podRange(index) }]] };
  return {
    cniVersion: '1.0.0',
    name: 'pods',
    plugins: [{ type: 'bridge', bridge: 'cni0', isDefaultGateway: true, hairpinMode: true, ipam }],
  };
}
