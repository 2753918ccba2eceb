import { chmodSync, existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { sha256, writeFile } from './host/files.ts';
import { cacheDir, statePath } from './host/paths.ts';
import { progress, run, tryRun } from './host/run.ts';
import type { Cluster } from './state.ts';

const KUBERNETES = 'v1.35.0';
const HELM = 'v4.3.2';
const CONTAINER = 'taskyard-k3s';
const HOST_ALIAS = 'host.taskyard.test';

export async function startK3s(): Promise<Cluster> {
  const tools = await downloadTools();
  const image = process.env.TASKYARD_K3S_IMAGE ?? `rancher/k3s:${KUBERNETES}-k3s1`;
  progress(`Starting ${image} in Docker`);
  const { K3sContainer } = await import('@testcontainers/k3s');
  const container = await new K3sContainer(image)
    .withName(CONTAINER)
    .withCommand(['server', '--disable=traefik,servicelb,metrics-server', '--kubelet-arg=max-pods=250'])
    .withExtraHosts([{ host: HOST_ALIAS, ipAddress: 'host-gateway' }])
    // A reusable container is not reaped when this process ends.
    .withReuse()
    .start();
  const { stdout: hosts } = await container.exec(['cat', '/etc/hosts']);
  const address = new RegExp(`^([\\d.]+)\\s+${HOST_ALIAS}`, 'm').exec(hosts)?.[1];
  if (!address) throw new Error(`Docker gave the k3s container no IPv4 address for this machine:\n${hosts}`);
  const kubeconfig = writeFile(statePath('kubeconfig'), container.getKubeConfig());
  return { kind: 'k3s', kubeconfig, address, ...tools };
}

export async function isK3sRunning(): Promise<boolean> {
  const { stdout } = await tryRun(['docker', 'inspect', '--format={{.State.Running}}', CONTAINER]);
  return stdout.trim() === 'true';
}

export async function stopK3s(): Promise<void> {
  await tryRun(['docker', 'rm', '--force', '--volumes', CONTAINER]);
}

/** Copies an image from the Docker engine to k3s's containerd. */
export async function importIntoK3s(image: string): Promise<void> {
  const script = 'docker save "$1" | docker exec --interactive "$2" ctr --namespace k8s.io images import -';
  await run(['bash', '-o', 'pipefail', '-c', script, 'import', image, CONTAINER]);
}

async function downloadTools(): Promise<Pick<Cluster, 'kubectl' | 'helm'>> {
  const bin = join(cacheDir, 'tools', `kubectl-${KUBERNETES}-helm-${HELM}`);
  const tools = { kubectl: join(bin, 'kubectl'), helm: join(bin, 'helm') };
  if (existsSync(tools.helm)) return tools;

  progress(`Downloading kubectl ${KUBERNETES} and helm ${HELM} into ${bin} (once)`);
  mkdirSync(bin, { recursive: true });
  const [os, arch] = [process.platform, process.arch === 'x64' ? 'amd64' : process.arch];
  await download(
    `https://dl.k8s.io/release/${KUBERNETES}/bin/${os}/${arch}/kubectl`,
    '.sha256',
    tools.kubectl,
  );
  chmodSync(tools.kubectl, 0o755);
  const archive = join(bin, 'helm.tar.gz');
  await download(`https://get.helm.sh/helm-${HELM}-${os}-${arch}.tar.gz`, '.sha256sum', archive);
  await run(['tar', '-xzf', archive, '-C', bin, '--strip-components=1', `${os}-${arch}/helm`]);
  return tools;
}

async function download(url: string, checksumSuffix: string, path: string): Promise<void> {
  const [content, checksum] = await Promise.all([get(url), get(url + checksumSuffix)]);
  if (!checksum.toString().startsWith(sha256(content))) throw new Error(`${url} does not match its checksum`);
  writeFileSync(path, content);
}

async function get(url: string): Promise<Buffer> {
  const response = await fetch(url);
  if (!response.ok) throw new Error(`${url} answered ${response.status}`);
  return Buffer.from(await response.arrayBuffer());
}
