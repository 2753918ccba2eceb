import { once } from 'node:events';
import type { AddressInfo, Socket } from 'node:net';
import { createServer, type Server, type TLSSocket } from 'node:tls';
import type { Logger } from 'pino';
import { readLines, toLine } from '../agent/lines.ts';
import { HEARTBEAT_MS, MAX_MESSAGE_BYTES, PROTOCOL_VERSION, type AgentMessage } from '../agent/protocol.ts';
import type { Certificates } from './certificates.ts';
import { Connection, type RequestServer } from './connection.ts';
import type { Verdict } from './identity.ts';
import { parseAgentMessage } from './messages.ts';
import type { ObjectIdentity, Worker } from './types.ts';

const MAX_AUTH_BYTES = 16 * 1024;
const MAX_HELLO_BYTES = 4 * 1024 * 1024;
const GREETING_TIMEOUT_MS = 30_000;
/** Anyone who can reach the port can ask for a token review, so only so many are passed on at once. */
const MAX_CONCURRENT_REVIEWS = 64;

export type RefusalReason = 'identity' | 'version' | 'message' | 'attempt';

export interface ServerOptions {
  log: Logger;
  authenticate: (token: string) => Promise<Verdict>;
  serve: RequestServer;
  onRefusal: (reason: RefusalReason) => void;
}

/** Accepts agents' connections and finds out whose they are. */
export class GatewayServer {
  readonly #options: ServerOptions;
  readonly #server: Server;
  readonly #sockets = new Set<Socket>();
  readonly #connections = new Map<string, Connection>();
  readonly #listeners = new Set<(worker: Worker) => void>();
  #reviews = 0;

  constructor(options: ServerOptions) {
    this.#options = options;
    this.#server = createServer({ handshakeTimeout: GREETING_TIMEOUT_MS, noDelay: true }, (socket) =>
      this.#accept(socket),
    );
    this.#server.on('tlsClientError', (_error, socket) => socket.destroy());
    this.#server.on('connection', (socket: Socket) => {
      this.#sockets.add(socket);
      socket.on('close', () => this.#sockets.delete(socket));
    });
  }

  get size(): number {
    return this.#connections.size;
  }

  worker(podUid: string): Worker | undefined {
    return this.#connections.get(podUid);
  }

  onWorker(listener: (worker: Worker) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  useCertificates(certificates: Certificates): void {
    this.#server.setSecureContext({
      cert: certificates['tls.crt'],
      key: certificates['tls.key'],
      minVersion: 'TLSv1.3',
    });
  }

  async listen(port: number, host?: string): Promise<number> {
    await once(this.#server.listen(port, host), 'listening');
    this.#server.on('error', (error) =>
      this.#options.log.error({ err: error }, 'the gateway could not accept a connection'),
    );
    return (this.#server.address() as AddressInfo).port;
  }

  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.#server.close(resolve));
    for (const connection of this.#connections.values()) connection.disconnect();
    for (const socket of this.#sockets) socket.destroy();
    await closed;
  }

  #accept(socket: TLSSocket): void {
    let stage: 'auth' | 'review' | 'hello' = 'auth';
    let pod: ObjectIdentity | undefined;
    let connection: Connection | undefined;
    let heardAt = Date.now();
    const greeting = setTimeout(() => socket.destroy(), GREETING_TIMEOUT_MS);
    const heartbeat = setInterval(() => {
      if (Date.now() - heardAt > 3 * HEARTBEAT_MS) socket.destroy();
      else if (connection) socket.write(toLine({ type: 'ping' }));
    }, HEARTBEAT_MS);

    socket.on('data', () => (heardAt = Date.now()));
    socket.on('error', (error: Error) => {
      if ('code' in error) return;
      this.#options.onRefusal('message');
      this.#options.log[pod ? 'warn' : 'debug']({ err: error, pod }, 'dropped a connection to the gateway');
    });
    socket.on('close', () => {
      clearTimeout(greeting);
      clearInterval(heartbeat);
      connection?.disconnect();
    });

    const limit = (): number =>
      connection?.trusted ? MAX_MESSAGE_BYTES : pod ? MAX_HELLO_BYTES : MAX_AUTH_BYTES;
    readLines(socket, limit, (line) => {
      const message = parseAgentMessage(line);
      if (connection) return connection.receive(message, line.length);
      if (message.type !== stage) throw new Error(`"${message.type}" came out of turn`);
      if (message.type === 'auth') {
        stage = 'review';
        void this.#identify(socket, message).then((identity) => {
          if (!identity || !socket.writable) return;
          [pod, stage] = [identity, 'hello'];
          socket.write(toLine({ type: 'welcome' }));
        });
      } else if (pod) {
        clearTimeout(greeting);
        connection = this.#register(socket, pod, message);
        for (const listener of this.#listeners) listener(connection);
      }
    });
  }

  /** Hangs up without a word when the fault is not the agent's, which makes it try again soon. */
  async #identify(
    socket: Socket,
    auth: AgentMessage & { type: 'auth' },
  ): Promise<ObjectIdentity | undefined> {
    const { log, authenticate, onRefusal } = this.#options;
    const refuse = (reason: RefusalReason, message: string): undefined => {
      onRefusal(reason);
      log.info({ address: socket.remoteAddress, problem: message }, 'the gateway refused a connection');
      socket.end(toLine({ type: 'refused', message }));
    };
    if (auth.version !== PROTOCOL_VERSION) {
      return refuse(
        'version',
        `the agent speaks version ${auth.version} and the operator ${PROTOCOL_VERSION}`,
      );
    }
    if (this.#reviews >= MAX_CONCURRENT_REVIEWS) return void socket.destroy();
    this.#reviews++;
    try {
      const verdict = await authenticate(auth.token);
      return 'pod' in verdict ? verdict.pod : refuse('identity', verdict.refused);
    } catch (error) {
      log.warn({ err: error }, "could not review an agent's token");
      return void socket.destroy();
    } finally {
      this.#reviews--;
    }
  }

  #register(socket: Socket, pod: ObjectIdentity, hello: AgentMessage & { type: 'hello' }): Connection {
    const { log, serve, onRefusal } = this.#options;
    // The earlier connection may have died unnoticed.
    this.#connections.get(pod.uid)?.disconnect();
    const connection = new Connection(socket, pod, hello, {
      serve,
      onRefusal: (attempt) => {
        onRefusal('attempt');
        log.debug({ pod, attempt }, 'ignored word of an attempt that is not assigned to the pod');
      },
    });
    this.#connections.set(pod.uid, connection);
    connection.on('disconnected', () => this.#connections.delete(pod.uid));
    return connection;
  }
}
