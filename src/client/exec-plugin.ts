// The library runs exec plugins without KUBERNETES_EXEC_INFO, which some need, and hides their log-in prompts.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import type { RequestOptions } from 'node:https';
import { text } from 'node:stream/consumers';
import type { Cluster } from '@kubernetes/client-node';
import { errorMessage } from '../lib/text.ts';

export interface ExecConfig {
  apiVersion: string;
  command: string;
  args?: string[] | null;
  env?: { name: string; value: string }[] | null;
  installHint?: string;
  interactiveMode?: 'Never' | 'IfAvailable' | 'Always';
  provideClusterInfo?: boolean;
}

interface Credential {
  token?: string;
  clientCertificateData?: string;
  clientKeyData?: string;
  expirationTimestamp?: string;
}

/** The transport reuses credentials for some seconds, so they are renewed that much early. */
const RENEW_EARLY_MS = 15_000;

export class ExecPlugin {
  readonly #config: ExecConfig;
  readonly #cluster: Cluster;
  #credential: Credential | undefined;

  constructor(config: ExecConfig, cluster: Cluster) {
    this.#config = config;
    this.#cluster = cluster;
  }

  isAuthProvider(): boolean {
    return true;
  }

  async applyAuthentication(_user: unknown, options: RequestOptions): Promise<void> {
    const expiry = Date.parse(this.#credential?.expirationTimestamp ?? '');
    if (!this.#credential || expiry - RENEW_EARLY_MS < Date.now()) this.#credential = await this.#ask();
    const { token, clientCertificateData: cert, clientKeyData: key } = this.#credential;
    if (cert) Object.assign(options, { cert, key });
    if (token) options.headers = Object.assign({}, options.headers, { Authorization: `Bearer ${token}` });
  }

  async #ask(): Promise<Credential> {
    const {
      apiVersion,
      command,
      args,
      env,
      installHint = '',
      interactiveMode,
      provideClusterInfo,
    } = this.#config;
    const { server, caData, tlsServerName } = this.#cluster;
    const interactive = process.stdin.isTTY === true && interactiveMode !== 'Never';
    const cluster = provideClusterInfo
      ? { server, 'certificate-authority-data': caData, 'tls-server-name': tlsServerName }
      : undefined;
    const plugin = spawn(command, args ?? [], {
      stdio: [interactive ? 'inherit' : 'ignore', 'pipe', 'inherit'],
      env: {
        ...process.env,
        ...Object.fromEntries((env ?? []).map(({ name, value }) => [name, value])),
        KUBERNETES_EXEC_INFO: JSON.stringify({
          apiVersion,
          kind: 'ExecCredential',
          spec: { interactive, cluster },
        }),
      },
    });
    try {
      const [answer] = await Promise.all([text(plugin.stdout), once(plugin, 'close')]);
      if (plugin.exitCode !== 0) throw new Error(`it exited with ${plugin.exitCode ?? plugin.signalCode}`);
      return credentialIn(answer);
    } catch (error) {
      throw new Error(
        `The kubeconfig's credential plugin ${command} failed: ${errorMessage(error)}. ${installHint}`.trim(),
      );
    }
  }
}

/** A parser's message would quote the answer, which may hold a secret. */
function credentialIn(answer: string): Credential {
  try {
    const { status } = JSON.parse(answer) as { status: Credential };
    if (status.token ?? status.clientCertificateData) return status;
  } catch {
    // Reported below.
  }
  throw new Error('it printed no ExecCredential');
}
