import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pino } from 'pino';
import { Agent } from '../../../src/agent/agent.ts';
import { sourceInstallation } from '../../../src/agent/installation.ts';
import { renewCertificates } from '../../../src/gateway/certificates.ts';
import type { RequestServer } from '../../../src/gateway/connection.ts';
import { GatewayServer, type RefusalReason } from '../../../src/gateway/server.ts';
import type { Worker } from '../../../src/gateway/types.ts';

export const RUN = { namespace: 'team', name: 'run', uid: 'uid' };
export const certificates = await renewCertificates({}, Date.now());

/** A gateway on loopback that takes a token for its pod's name, and real agents for it. */
export class Rig {
  readonly refusals: RefusalReason[] = [];
  readonly server: GatewayServer;
  port = 0;
  readonly #directory = mkdtempSync(join(tmpdir(), 'gateway-'));
  readonly #agents: Agent[] = [];

  constructor(serve: RequestServer = () => Promise.resolve({ value: null })) {
    this.server = new GatewayServer({
      log: pino({ level: 'silent' }),
      authenticate: (name) =>
        Promise.resolve(name === 'bad' ? { refused: 'no' } : { pod: { namespace: 'team', name, uid: name } }),
      serve,
      onRefusal: (reason) => void this.refusals.push(reason),
    });
    this.server.useCertificates(certificates);
  }

  async listen(): Promise<this> {
    this.port = await this.server.listen(this.port, '127.0.0.1');
    return this;
  }

  nextWorker(): Promise<Worker> {
    return new Promise((resolve) => this.server.onWorker(resolve));
  }

  async startAgent(concurrency = 1): Promise<{ agent: Agent; worker: Worker }> {
    const workDir = mkdtempSync(join(this.#directory, 'pod-'));
    const tokenFile = join(workDir, 'token');
    writeFileSync(tokenFile, `pod-${this.#agents.length}`);
    const agent = new Agent(
      { host: '127.0.0.1', port: this.port, ca: certificates['ca.crt'], tokenFile },
      {
        installation: sourceInstallation(),
        workDir,
        env: { PATH: process.env['PATH'] },
        shared: true,
        concurrency,
        log: () => undefined,
      },
    );
    this.#agents.push(agent);
    agent.connect();
    return { agent, worker: await this.nextWorker() };
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all([...this.#agents.map((agent) => agent.dispose()), this.server.close()]);
    rmSync(this.#directory, { recursive: true });
  }
}
