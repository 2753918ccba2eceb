import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { StringDecoder } from 'node:string_decoder';
import type { Requester } from '../agent/execution.ts';
import { bundledInstallation, sourceInstallation } from '../agent/installation.ts';
import type { StreamName } from '../agent/logs.ts';
import { Runner } from '../agent/runner.ts';

export interface WorkerOptions {
  workDir: string;
  envVars: Record<string, string> | undefined;
  /** Undefined for a worker that runs one attempt. */
  concurrency: number | undefined;
  request: Requester;
  onLine: (text: string) => void;
}

/** In the built package the agent's files lie beside this code. */
function installation(): ReturnType<typeof sourceInstallation> {
  const built = join(import.meta.dirname, 'agent');
  return existsSync(built) ? bundledInstallation(built) : sourceInstallation();
}

/** What a pod is on the cluster: the agent's runner, here with the user's own programs and variables. */
export class LocalWorker {
  readonly runner: Runner;
  /** The ids of the attempts that occupy a slot. A parent that waits for its children occupies none. */
  readonly busy = new Set<string>();
  readonly #onLine: WorkerOptions['onLine'];
  readonly #streams = {
    stdout: { decoder: new StringDecoder(), partial: '' },
    stderr: { decoder: new StringDecoder(), partial: '' },
  };

  constructor({ workDir, envVars, concurrency, request, onLine }: WorkerOptions) {
    mkdirSync(workDir);
    this.#onLine = onLine;
    this.runner = new Runner({
      installation: installation(),
      workDir,
      // Python would hold back its output in a pipe.
      env: { PYTHONUNBUFFERED: '1', ...process.env, ...envVars },
      shared: concurrency !== undefined,
      concurrency: concurrency ?? 1,
      request,
      log: (stream, data) => this.#write(stream, data),
    });
    if (concurrency === undefined) this.runner.on('result', () => this.#flush());
  }

  #write(name: StreamName, data: string | Buffer): void {
    const stream = this.#streams[name];
    const lines = (stream.partial + (typeof data === 'string' ? data : stream.decoder.write(data))).split(
      '\n',
    );
    stream.partial = lines.pop() ?? '';
    for (const line of lines) this.#onLine(line);
  }

  #flush(): void {
    for (const stream of Object.values(this.#streams)) {
      if (stream.partial) this.#onLine(stream.partial);
      stream.partial = '';
    }
  }
}
