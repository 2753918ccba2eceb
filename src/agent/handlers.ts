import { existsSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { digest } from '../lib/hash.ts';
import type { Assignment, Running, Site } from './assignment.ts';
import { findProgram } from './child.ts';
import { Host } from './host.ts';
import type { Definition } from './hosts/protocol.ts';
import type { Handler, Runtime } from './protocol.ts';

/** Puts handlers' code on disk and keeps a host running for each runtime. */
export class Handlers {
  readonly #site: Site;
  readonly #onStuck: (id: string) => void;
  readonly #hosts = new Map<Runtime, Host>();
  readonly #installed = new WeakMap<Handler, Definition>();

  constructor(site: Site, onStuck: (id: string) => void) {
    this.#site = site;
    this.#onStuck = onStuck;
  }

  preload(runtime: Runtime): void {
    this.#host(runtime);
  }

  run(handler: Handler, task: Assignment): Running {
    const definition = this.#installed.get(handler) ?? install(handler, this.#site);
    this.#installed.set(handler, definition);
    return this.#host(handler.runtime).run(definition, task);
  }

  signal(signal: NodeJS.Signals): void {
    for (const host of this.#hosts.values()) host.signal(signal);
  }

  review(): void {
    for (const host of this.#hosts.values()) host.review();
  }

  async dispose(): Promise<void> {
    await Promise.all(this.#hosts.values().map((host) => host.dispose()));
  }

  #host(runtime: Runtime): Host {
    const existing = this.#hosts.get(runtime);
    if (existing?.alive) return existing;
    const host = new Host(hostCommand(runtime, this.#site), this.#site, this.#onStuck);
    this.#hosts.set(runtime, host);
    return host;
  }
}

function hostCommand(runtime: Runtime, { env, installation }: Site): string[] {
  const custom = env['TASKYARD_HANDLER_HOST'];
  if (custom) return [custom];
  if (runtime === 'python') {
    return [findProgram('python3', env) ?? findProgram('python', env) ?? 'python3', installation.pythonHost];
  }
  // Only the agent's own Node is sure to read TypeScript, which the host is in a checkout.
  const node = installation.nodeHost.endsWith('.ts') ? undefined : findProgram('node', env);
  return [...(node ? [node] : installation.node), installation.nodeHost];
}

/** Tasks with the same source share one module, and so its globals. */
function install({ runtime, function: name, ...code }: Handler, site: Site): Definition {
  const hash = digest([runtime, code], 12);
  const head = { type: 'define', handler: `${hash}.${name}`, function: name } as const;
  if ('module' in code) return { ...head, module: code.module };

  const directory = join(site.workDir, runtime);
  if (mkdirSync(directory, { recursive: true }) && runtime === 'node') {
    // So that the code imports packages as a file in the working directory would.
    const packages = nearestPackages(process.cwd());
    if (packages) symlinkSync(packages, join(directory, 'node_modules'));
  }
  const file = join(directory, `handler_${hash}${runtime === 'python' ? '.py' : ''}`);
  if (!existsSync(file)) writeFileSync(file, code.source);
  return { ...head, file };
}

function nearestPackages(directory: string): string | undefined {
  const path = join(directory, 'node_modules');
  if (existsSync(path)) return path;
  return dirname(directory) === directory ? undefined : nearestPackages(dirname(directory));
}
