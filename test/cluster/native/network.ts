import { once } from 'node:events';
import { type AddressInfo, createServer, type Server } from 'node:net';
import { join } from 'node:path';
import { statePath } from '../host/paths.ts';
import { type Command, run, SYSTEM_PATH } from '../host/run.ts';
import { CONTROL_PLANE, macAddress } from './addresses.ts';
import { daemon, startDaemon } from './daemons.ts';

export const relaySocket = statePath('relay.sock');

/** The relay is the first process in the control plane's network namespace, and stands for it. */
export function controlPlanePid(): number {
  const relay = daemon('relay');
  if (!relay) throw new Error('The local cluster is not running. Start it with: npm run cluster:up');
  return relay.pid;
}

export const inControlPlane = (command: Command): Command => [
  'nsenter',
  `--net=/proc/${controlPlanePid()}/ns/net`,
  ...command,
];

/** Runs lines of `ip` commands in the control plane's namespace. */
export async function configureNetwork(lines: string[]): Promise<void> {
  await run(inControlPlane(['ip', '-batch', '-']), {
    input: `${lines.join('\n')}\n`,
    env: { PATH: SYSTEM_PATH },
  });
}

/**
 * Makes the control plane's namespace, and returns the API server's port. The port is the same inside the
 * namespace and on the machine's loopback, so one kubeconfig serves both sides.
 */
export async function startNetwork(): Promise<number> {
  const listener = await listenOnFreePort(createServer());
  const { port } = listener.address() as AddressInfo;
  const script = join(import.meta.dirname, 'relay.ts');
  const relay = startDaemon('relay', ['unshare', '--net', process.execPath, script, relaySocket], {
    ipc: true,
    env: { TASKYARD_CACHE_DIR: statePath('..') },
  });
  relay.send(port, listener);
  const [reply] = await Promise.race([once(relay, 'message'), once(relay, 'disconnect')]);
  listener.close();
  if (reply !== 'ready')
    throw new Error('Could not make a network namespace. A container must be privileged.');
  relay.disconnect();

  await configureNetwork([
    'link set lo up',
    `link add br0 address ${macAddress(0)} type bridge`,
    `address add ${CONTROL_PLANE}/24 dev br0`,
    'link set br0 up',
  ]);
  // Traffic between nodes' pods is routed through here, so a new node needs no route on the others.
  const routing = [
    'cd /proc/sys/net',
    'echo 1 > ipv4/ip_forward',
    'echo 0 | tee ipv4/conf/*/send_redirects ipv4/conf/*/rp_filter',
    '[ ! -d bridge ] || echo 0 > bridge/bridge-nf-call-iptables',
  ];
  await run(inControlPlane(['sh', '-ec', routing.join('\n')]));
  return port;
}

/** Listens on loopback, below the range from which the kernel picks ports for outgoing connections. */
export async function listenOnFreePort(server: Server): Promise<Server> {
  for (;;) {
    try {
      await once(server.listen(20_000 + Math.floor(Math.random() * 10_000), '127.0.0.1'), 'listening');
      return server;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EADDRINUSE') throw error;
    }
  }
}
