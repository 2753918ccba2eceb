import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { writeFile } from '../host/files.ts';
import { withLock } from '../host/lock.ts';
import { statePath } from '../host/paths.ts';
import { run, until } from '../host/run.ts';
import { nativeCluster } from '../state.ts';
import { API_SERVICE, CONTROL_PLANE, ETCD_URL, SERVICE_RANGE } from './addresses.ts';
import { callApi, settings } from './api.ts';
import { joinCgroup } from './cgroups.ts';
import { isRunning, startDaemon, stopDaemon } from './daemons.ts';
import { inControlPlane } from './network.ts';
import { createAuthority, issue, pki, writeKubeconfig } from './pki.ts';

export const CONTROL_PLANE_DAEMONS = [
  'relay',
  'etcd',
  'kube-apiserver',
  'kube-controller-manager',
  'kube-scheduler',
  'coredns',
];
export const adminKubeconfig = statePath('kubeconfig');

type Flags = Record<string, string | number | boolean>;

function start(name: string, flags: Flags, program = name): void {
  const args = Object.entries(flags).map(([flag, value]) => `--${flag}=${value}`);
  const { bin, cgroups } = settings();
  const { pid } = startDaemon(name, inControlPlane([join(bin, program), ...args]));
  for (const cgroup of cgroups) joinCgroup(cgroup, pid!);
}

export async function createCredentials(): Promise<void> {
  await createAuthority();
  const addresses = ['127.0.0.1', CONTROL_PLANE, API_SERVICE].map((ip) => `IP:${ip}`);
  const names = ['kubernetes.default', 'kubernetes.default.svc', 'kubernetes.default.svc.cluster.local'];
  await issue('api', '/CN=kube-apiserver', [...addresses, ...names.map((name) => `DNS:${name}`)]);
  await issue('admin', '/O=system:masters/CN=admin');
  writeKubeconfig(adminKubeconfig, 'admin', `https://127.0.0.1:${settings().apiPort}`);
}

export async function startControlPlane(): Promise<void> {
  const etcd = {
    'data-dir': statePath('etcd'),
    'log-level': 'warn',
    'unsafe-no-fsync': process.env.TASKYARD_CLUSTER_FSYNC !== 'true',
    'quota-backend-bytes': 8 * 2 ** 30,
  };
  start('etcd', etcd, 'server');
  await startApiServer();

  const client = {
    kubeconfig: adminKubeconfig,
    'leader-elect': false,
    'secure-port': 0,
    'kube-api-qps': 500,
    'kube-api-burst': 1000,
  };
  start('kube-scheduler', client);
  start('kube-controller-manager', {
    ...client,
    'root-ca-file': pki('ca.crt'),
    'service-account-private-key-file': pki('service-accounts.key'),
    'concurrent-job-syncs': 20,
    // A dead node is noticed in seconds, however many die at once.
    'node-monitor-grace-period': '16s',
    'node-monitor-period': '2s',
    'node-eviction-rate': 100,
    'unhealthy-zone-threshold': 1,
  });
  const corefile = `.:53 {\n  errors\n  kubernetes cluster.local in-addr.arpa {\n    kubeconfig ${adminKubeconfig}\n    pods insecure\n  }\n}\n`;
  start('coredns', { conf: writeFile(statePath('Corefile'), corefile) });
}

async function startApiServer(): Promise<void> {
  start('kube-apiserver', {
    'etcd-servers': ETCD_URL,
    'secure-port': settings().apiPort,
    'advertise-address': CONTROL_PLANE,
    'service-cluster-ip-range': SERVICE_RANGE,
    'tls-cert-file': pki('api.crt'),
    'tls-private-key-file': pki('api.key'),
    'client-ca-file': pki('ca.crt'),
    'authorization-mode': 'Node,RBAC',
    // The second is off by default but on in OpenShift, and asks more of an operator's RBAC.
    'enable-admission-plugins': 'NodeRestriction,OwnerReferencesPermissionEnforcement',
    'service-account-issuer': 'https://kubernetes.default.svc',
    'service-account-key-file': pki('service-accounts.crt'),
    'service-account-signing-key-file': pki('service-accounts.key'),
    'kubelet-client-certificate': pki('admin.crt'),
    'kubelet-client-key': pki('admin.key'),
    'kubelet-preferred-address-types': 'InternalIP',
    'enable-aggregator-routing': true,
    'allow-privileged': true,
  });
  await until('the API server', async () => !isRunning('kube-apiserver') || callApi('GET', '/readyz'));
  if (isRunning('kube-apiserver')) return;
  // The log is about to be removed with the cluster.
  const log = readFileSync(statePath('logs', 'kube-apiserver.log'), 'utf8');
  throw new Error(`The API server ended while starting:\n${log.slice(-2000)}`);
}

/** Kills the API server, runs `whileDown`, and returns when a new one is ready. Every test feels this. */
export async function restartApiServer(whileDown?: () => Promise<void>): Promise<void> {
  nativeCluster('Restarting the API server');
  // Without the lock, a test run that attaches now would take the cluster for a crashed one.
  await withLock('cluster', async () => {
    await stopDaemon('kube-apiserver');
    try {
      await whileDown?.();
    } finally {
      await startApiServer();
    }
  });
}

/** Drops etcd's history, so that a watch or a page that needs an older revision gets 410 Gone. */
export async function compactEtcd(): Promise<void> {
  nativeCluster('Compacting etcd');
  await run(inControlPlane([process.execPath, join(import.meta.dirname, 'compact-etcd.ts')]));
}
