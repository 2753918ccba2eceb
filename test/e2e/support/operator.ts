import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { dist } from '../../../scripts/build.ts';
import { currentCluster, type Port, reservePort, Service } from '../../cluster/index.ts';
import { metricValue } from './metrics.ts';
import { waitFor } from './wait.ts';

/** By their names on the command line, without the dashes. */
export type Flags = Record<string, string | number | boolean>;

export interface OperatorOptions {
  flags?: Flags;
  env?: Record<string, string>;
  kubeconfig?: string;
  /** False for an operator that is expected to refuse to start. */
  waitUntilReady?: boolean;
  /** Called with what the process prints. */
  onOutput?: (text: string) => void;
}

/** A real process of the built operator, beside the control plane. */
export class OperatorProcess {
  /** The default store's directory. */
  readonly store = mkdtempSync(join(tmpdir(), 'taskyard-store-'));
  readonly http: Port;
  readonly gateway: Port;
  readonly #settings: Flags;
  #options: OperatorOptions;
  #service: Service | undefined;
  #earlierLog = '';

  /** `settings` go in the environment, so that `options.flags` override them. */
  static async create(settings: Flags, options: OperatorOptions = {}): Promise<OperatorProcess> {
    return new OperatorProcess(await reservePort(), await reservePort(), settings, options);
  }

  private constructor(http: Port, gateway: Port, settings: Flags, options: OperatorOptions) {
    this.http = http;
    this.gateway = gateway;
    this.#options = options;
    this.#settings = {
      kubeconfig: options.kubeconfig ?? currentCluster().kubeconfig,
      'leader-elect': false,
      'http-port': http.port,
      'gateway-port': gateway.port,
      'gateway-url': `tls://${gateway.inCluster}`,
      store: this.store,
      // Other tests add nodes with a cloud's labels, which would change the platform that is detected.
      platform: 'generic',
      ...settings,
    };
  }

  get url(): string {
    return `http://${this.http.local}`;
  }

  get pid(): number {
    return this.#service?.pid ?? 0;
  }

  get exited(): Promise<number | NodeJS.Signals> {
    return this.#service!.exited;
  }

  /** Starts it on the same ports and store as before. `flags` are added to the earlier ones. */
  async start(flags?: Flags): Promise<void> {
    if (this.#service?.running) throw new Error('The operator is already running');
    this.#earlierLog = this.log();
    this.#options = { ...this.#options, flags: { ...this.#options.flags, ...flags } };
    const { env, onOutput, waitUntilReady = true } = this.#options;
    const args = Object.entries(this.#options.flags ?? {}).map(([flag, value]) => `--${flag}=${value}`);
    const variables = Object.entries(this.#settings).map(([flag, value]): [string, string] => [
      `TASKYARD_${flag.toUpperCase().replaceAll('-', '_')}`,
      String(value),
    ]);
    const options = { env: { ...Object.fromEntries(variables), ...env }, onOutput };
    this.#service = new Service([process.execPath, join(dist, 'operator.js'), ...args], options);
    if (waitUntilReady) await this.ready();
  }

  async ready(): Promise<void> {
    const hasSettled = async () => !this.#service?.running || (await this.#fetch('/readyz')).ok;
    await waitFor(hasSettled, Boolean, { what: 'the operator to be ready' });
    if (!this.#service?.running)
      throw new Error(`The operator ended while starting:\n${this.log().slice(-4000)}`);
  }

  /** kill -9. */
  async kill(): Promise<void> {
    await this.#service?.kill();
  }

  /** SIGTERM. Returns the exit code. */
  stop(): Promise<number | NodeJS.Signals> {
    return this.#service!.stop();
  }

  /** kill -9 if it is running, and start. */
  async restart(flags?: Flags): Promise<void> {
    await this.kill();
    await this.start(flags);
  }

  freeze(): void {
    this.#service?.signal('SIGSTOP');
  }

  thaw(): void {
    this.#service?.signal('SIGCONT');
  }

  /** Everything that it has printed, over all its starts. */
  log(): string {
    return this.#earlierLog + (this.#service?.log() ?? '');
  }

  async metrics(): Promise<string> {
    return (await this.#fetch('/metrics')).text();
  }

  async metric(name: string, labels?: Record<string, string>): Promise<number> {
    return metricValue(await this.metrics(), name, labels);
  }

  async dispose(): Promise<void> {
    await this.kill();
    this.http.close();
    this.gateway.close();
    rmSync(this.store, { recursive: true, force: true });
  }

  #fetch(path: string): Promise<Response> {
    return fetch(this.url + path, { signal: AbortSignal.timeout(20_000) });
  }
}
