// Processes and ports beside the control plane: where pods, the API server and tests can all reach them.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Server, type Socket } from 'node:net';
import { join } from 'node:path';
import { type Command, run, type RunOptions } from './host/run.ts';
import { inControlPlane, listenOnFreePort, relaySocket } from './native/network.ts';
import { SOCKET_OPTIONS, splice } from './native/sockets.ts';
import { currentCluster, nativeCluster } from './state.ts';

const isNative = () => currentCluster().kind === 'native';

/** The same command, run beside the control plane. In the Docker-less cluster it dies with this process. */
export function beside(command: Command): Command {
  return isNative() ? inControlPlane(['setpriv', '--pdeathsig', 'KILL', ...command]) : command;
}

/** Without credentials, the AWS SDK would go looking for a cloud's metadata service. */
const BESIDE_ENV = { AWS_EC2_METADATA_DISABLED: 'true' };

export function runBeside(command: Command, options?: RunOptions): Promise<string> {
  return run(beside(command), { ...options, env: { ...BESIDE_ENV, ...options?.env } });
}

interface ServiceOptions extends Pick<RunOptions, 'cwd' | 'env'> {
  onOutput?: (text: string) => void;
}

/** A long-running process beside the control plane, with everything that it has printed. */
export class Service {
  readonly #child: ChildProcess;
  #log = '';
  /** The exit code, or the signal that ended it. */
  readonly exited: Promise<number | NodeJS.Signals>;

  constructor(command: Command, { cwd, env, onOutput }: ServiceOptions = {}) {
    const [program, ...args] = beside(command);
    this.#child = spawn(program, args, {
      cwd,
      env: { ...process.env, ...BESIDE_ENV, ...env },
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    for (const stream of [this.#child.stdout, this.#child.stderr]) {
      stream?.setEncoding('utf8').on('data', (text: string) => {
        this.#log += text;
        onOutput?.(text);
      });
    }
    this.exited = new Promise((resolve) => {
      this.#child.on('exit', (code, signal) => resolve(code ?? signal ?? 1));
      this.#child.on('error', (error) => {
        this.#log += error.message;
        resolve(127);
      });
    });
  }

  get pid(): number {
    return this.#child.pid ?? 0;
  }

  get running(): boolean {
    return this.#child.exitCode === null && this.#child.signalCode === null;
  }

  log(): string {
    return this.#log;
  }

  signal(signal: NodeJS.Signals): void {
    this.#child.kill(signal);
  }

  async kill(): Promise<void> {
    this.signal('SIGKILL');
    await this.exited;
  }

  /** Asks it to end, and kills it if it has not in 30 seconds. */
  async stop(): Promise<number | NodeJS.Signals> {
    this.signal('SIGTERM');
    this.signal('SIGCONT');
    const timer = setTimeout(() => this.signal('SIGKILL'), 30_000);
    return this.exited.finally(() => clearTimeout(timer));
  }
}

export interface Port {
  port: number;
  /** HOST:PORT for tests, and for processes beside the control plane. */
  local: string;
  /** HOST:PORT for pods and nodes. */
  inCluster: string;
  close: () => void;
}

/** Reserves a port on which a process beside the control plane should listen, at 0.0.0.0. */
export async function reservePort(): Promise<Port> {
  // A process that is itself beside the control plane needs no tunnel, and one would take the port.
  if (isNative() && !process.env.TEST_IS_BESIDE) return describe(await tunnel((port) => `127.0.0.1 ${port}`));
  const probe = await listenOnFreePort(createServer());
  const port = describe({ port: portOf(probe), close: () => {} });
  await once(probe.close(), 'close');
  return port;
}

/** Brings a pod's or a Service's IP address and port to this machine's loopback. */
export async function forward(ip: string, port: number): Promise<Omit<Port, 'inCluster'>> {
  nativeCluster('Reaching an address in the cluster');
  return describe(await tunnel(() => `${ip} ${port}`));
}

/** Makes a server of this very process listen beside the control plane. Closing the port closes the server. */
export async function listenBeside(server: Server): Promise<Port> {
  const reserved = await reservePort();
  if (isNative()) server.listen(await openInControlPlane(reserved.port));
  else server.listen(reserved.port, '0.0.0.0');
  await once(server, 'listening');
  const close = () => {
    reserved.close();
    server.close();
  };
  return { ...reserved, close };
}

/** A socket stays in the namespace where it was opened, whichever process it is handed to. */
async function openInControlPlane(port: number): Promise<Server> {
  const [program, ...args] = beside([
    process.execPath,
    join(import.meta.dirname, 'native/open-port.ts'),
    String(port),
  ]);
  const child = spawn(program, args, { stdio: ['ignore', 'inherit', 'inherit', 'ipc'] });
  const [, listener] = await Promise.race([once(child, 'message'), once(child, 'disconnect')]);
  if (!listener) throw new Error(`Could not listen on port ${port} beside the control plane`);
  return listener as Server;
}

async function tunnel(target: (port: number) => string): Promise<Pick<Port, 'port' | 'close'>> {
  const clients = new Set<Socket>();
  const server = createServer(SOCKET_OPTIONS, (client) => {
    clients.add(client.on('close', () => clients.delete(client)));
    const relay = connect({ path: relaySocket, allowHalfOpen: true });
    relay.write(`${target(port)}\n`);
    splice(client, relay);
  });
  const port = portOf(await listenOnFreePort(server.unref()));
  const close = () => {
    server.close();
    for (const client of clients) client.destroy();
  };
  return { port, close };
}

const portOf = (server: Server) => (server.address() as AddressInfo).port;

function describe({ port, close }: Pick<Port, 'port' | 'close'>): Port {
  return { port, close, local: `127.0.0.1:${port}`, inCluster: `${currentCluster().address}:${port}` };
}
