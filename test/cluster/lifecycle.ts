import { existsSync, mkdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { externalCluster } from './external.ts';
import { writeFile } from './host/files.ts';
import { withLock } from './host/lock.ts';
import { projectRoot, stateDir, statePath } from './host/paths.ts';
import { identify, isAlive } from './host/processes.ts';
import { progress, tryRun, which } from './host/run.ts';
import { isK3sRunning, startK3s, stopK3s } from './k3s.ts';
import { isNativeRunning, startNative, stopNative } from './native/cluster.ts';
import { replenishVolumes } from './native/volumes.ts';
import { type Cluster, type ClusterKind, recordCluster, recordedCluster } from './state.ts';

const drivers = {
  native: { start: startNative, isRunning: isNativeRunning, stop: stopNative },
  k3s: { start: startK3s, isRunning: isK3sRunning, stop: stopK3s },
};
type LocalKind = keyof typeof drivers;

const checkoutDir = join(projectRoot, '.cluster');

export interface Attachment {
  cluster: Cluster;
  /** Takes the cluster down if this call started it, and nobody has since asked to keep it. */
  release: () => Promise<void>;
}

/** Attaches this checkout to the machine's cluster, starting one if none is running. */
export async function ensureCluster({ keep }: { keep: boolean }): Promise<Attachment> {
  const cluster =
    requestedKind() === 'external'
      ? externalCluster()
      : await withLock('cluster', async () => {
          const running = await runningCluster();
          const owner = keep ? undefined : running ? running.owner : identify(process.pid);
          const local = { ...(running ?? (await start())), owner };
          recordCluster(local);
          if (local.kind === 'native') await replenishVolumes();
          return local;
        });
  linkCheckout(cluster);
  const release = async () => {
    if (cluster.kind !== 'external' && recordedCluster()?.owner?.pid === process.pid) await stopCluster();
  };
  return { cluster, release };
}

export async function stopCluster(): Promise<void> {
  if (requestedKind() !== 'external') await withLock('cluster', removeRemains);
  rmSync(checkoutDir, { recursive: true, force: true });
}

async function runningCluster(): Promise<Cluster | undefined> {
  const cluster = recordedCluster();
  if (!cluster || cluster.kind === 'external' || (cluster.owner && !isAlive(cluster.owner))) return undefined;
  if (!(await drivers[cluster.kind].isRunning())) return undefined;
  if ((requestedKind() ?? cluster.kind) !== cluster.kind) {
    throw new Error(`A ${cluster.kind} cluster is already running. First run: npm run cluster:down`);
  }
  return cluster;
}

async function start(): Promise<Cluster> {
  if (existsSync(stateDir)) progress('Removing what the last cluster left behind');
  await removeRemains();
  const kind = await chooseKind();
  mkdirSync(stateDir, { recursive: true, mode: 0o700 });
  writeFile(statePath('kind'), kind);
  try {
    return await drivers[kind].start();
  } catch (error) {
    await drivers[kind].stop();
    progress(`The cluster did not start. Its logs stay in ${stateDir} until the next start.`);
    throw error;
  }
}

async function removeRemains(): Promise<void> {
  const marker = statePath('kind');
  if (existsSync(marker)) await drivers[readFileSync(marker, 'utf8') as LocalKind].stop();
  rmSync(stateDir, { recursive: true, force: true, maxRetries: 3 });
}

function requestedKind(): ClusterKind | undefined {
  const kind = process.env.TASKYARD_CLUSTER || undefined;
  if (kind === undefined || kind === 'native' || kind === 'k3s' || kind === 'external') return kind;
  throw new Error(`TASKYARD_CLUSTER is "${kind}". Use native, k3s or external, or leave it unset.`);
}

async function chooseKind(): Promise<LocalKind> {
  const requested = requestedKind();
  if (requested !== 'native' && (await hasDockerEngine())) return 'k3s';
  if (requested !== 'k3s' && process.platform === 'linux' && process.getuid?.() === 0) return 'native';
  throw new Error(
    [
      `There is no way to run ${requested ? `a ${requested}` : 'a'} cluster here. Do one of these:`,
      '  - Install and start Docker (https://docs.docker.com/get-docker/), to get k3s in a container.',
      '  - On Debian or Ubuntu, install Go 1.26 or later and run this as root: sudo --preserve-env=PATH npm ...',
      '  - Use a cluster of your own: TASKYARD_CLUSTER=external TASKYARD_CLUSTER_KUBECONFIG=/path/to/kubeconfig',
    ].join('\n'),
  );
}

async function hasDockerEngine(): Promise<boolean> {
  const signs = ['/var/run/docker.sock', join(homedir(), '.docker/contexts')];
  const configured = Boolean(process.env.DOCKER_HOST) || signs.some((path) => existsSync(path));
  if (!configured || !which('docker')) return false;
  return (await tryRun(['docker', 'info'], { timeoutMs: 20_000 })).code === 0;
}

function linkCheckout({ kubeconfig, kubectl, helm }: Cluster): void {
  mkdirSync(join(checkoutDir, 'bin'), { recursive: true });
  for (const [name, target] of Object.entries({ kubeconfig, 'bin/kubectl': kubectl, 'bin/helm': helm })) {
    rmSync(join(checkoutDir, name), { force: true });
    symlinkSync(target, join(checkoutDir, name));
  }
}
