import { readFileSync } from 'node:fs';
import { connect } from 'node:tls';
import type { TLSSocket } from 'node:tls';
import { parseJson } from '../lib/json.ts';
import { readLines, toLine } from './lines.ts';
import { GATEWAY_SERVER_NAME, HEARTBEAT_MS, PROTOCOL_VERSION } from './protocol.ts';
import type { AgentConfig, AgentMessage, GatewayMessage } from './protocol.ts';

const FIRST_REDIAL_MS = 50;
const MAX_REDIAL_MS = 1000;
/** Each refusal cost the API server a token review. */
const REFUSED_REDIAL_MS = 5000;
/** Short at first, to get past an address that has gone dead, and then long enough for a throttled pod. */
const CONNECT_TIMEOUTS_MS = [3000, 3000, 15_000];
/** An operator restart is routine, and not worth a line in a task's log. */
const COMPLAIN_AFTER_MS = 10_000;

export interface LinkListener {
  received(message: GatewayMessage): void;
  disconnected(): void;
  complain(message: string): void;
}

/** A connection to the gateway that is made again for as long as the agent lives. */
export class Link {
  readonly #config: Pick<AgentConfig, 'host' | 'port' | 'ca' | 'tokenFile'>;
  readonly #listener: LinkListener;
  #socket: TLSSocket | undefined;
  #redial: NodeJS.Timeout | undefined;
  #delay = FIRST_REDIAL_MS;
  #downSince = Date.now();
  #lastComplaint = '';
  #failedDials = 0;
  #closed = false;

  constructor(config: Pick<AgentConfig, 'host' | 'port' | 'ca' | 'tokenFile'>, listener: LinkListener) {
    this.#config = config;
    this.#listener = listener;
  }

  send(message: AgentMessage): void {
    this.sendLine(toLine(message));
  }

  sendLine(line: string): void {
    if (this.#socket?.writable) this.#socket.write(line);
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#redial);
    this.#socket?.destroy();
  }

  dial(): void {
    const { host, port, ca, tokenFile } = this.#config;
    const socket = connect({ host, port, ca, servername: GATEWAY_SERVER_NAME, minVersion: 'TLSv1.3' });
    this.#socket = socket;
    let problem = 'the connection closed';
    let silence = setTimeout(
      () => socket.destroy(new Error('no answer')),
      CONNECT_TIMEOUTS_MS[this.#failedDials++ % CONNECT_TIMEOUTS_MS.length],
    );
    let heartbeat: NodeJS.Timeout | undefined;

    socket.on('secureConnect', () => {
      socket.setNoDelay(true);
      clearTimeout(silence);
      silence = setTimeout(() => socket.destroy(new Error('it went silent')), 3 * HEARTBEAT_MS);
      try {
        // Read each time, because the kubelet rotates it.
        this.send({ type: 'auth', version: PROTOCOL_VERSION, token: readFileSync(tokenFile, 'utf8').trim() });
      } catch (error) {
        socket.destroy(error as Error);
      }
    });
    socket.on('data', () => silence.refresh());
    socket.on('error', (error: Error) => (problem = error.message));
    socket.on('close', () => {
      clearTimeout(silence);
      clearInterval(heartbeat);
      if (heartbeat) this.#downSince = Date.now();
      this.#lost(problem);
    });
    readLines(
      socket,
      () => Infinity,
      (line) => {
        const message = parseJson(line) as GatewayMessage;
        if (message.type === 'refused') {
          this.#delay = REFUSED_REDIAL_MS;
          this.#downSince = 0;
          throw new Error(message.message);
        }
        if (message.type === 'welcome') {
          this.#delay = FIRST_REDIAL_MS;
          this.#failedDials = 0;
          this.#lastComplaint = '';
          heartbeat = setInterval(() => this.send({ type: 'ping' }), HEARTBEAT_MS);
        }
        this.#listener.received(message);
      },
    );
  }

  #lost(problem: string): void {
    this.#listener.disconnected();
    if (this.#closed) return;
    if (Date.now() - this.#downSince > COMPLAIN_AFTER_MS && problem !== this.#lastComplaint) {
      this.#lastComplaint = problem;
      this.#listener.complain(
        `cannot reach the operator's gateway at ${this.#config.host}:${this.#config.port}, still trying: ${problem}`,
      );
    }
    this.#redial = setTimeout(() => this.dial(), this.#delay * (0.5 + Math.random() / 2));
    this.#delay = Math.min(this.#delay * 2, MAX_REDIAL_MS);
  }
}
