// Installs the committed state of the checkout, as a user would. It downloads and builds, so `npm test` leaves it out.
import { readdirSync, realpathSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import {
  BUSYBOX,
  currentCluster,
  environment,
  projectRoot,
  reservePort,
  run,
  Service,
  task,
  test,
  waitFor,
} from '../e2e/support/index.ts';
import { python, writeManifests } from '../e2e/cli/support.ts';

const SOURCES = {
  'npm pack': async (directory: string) => {
    await run(['npm', 'pack', '--pack-destination', directory], { cwd: projectRoot });
    return join(
      directory,
      readdirSync(directory).find((name) => name.endsWith('.tgz'))!,
    );
  },
  'a git URL': async (directory: string) => {
    const repository = join(directory, 'taskyard.git');
    await run(['git', 'clone', '--quiet', '--bare', '--single-branch', projectRoot, repository]);
    return `git+${pathToFileURL(repository).href}`;
  },
};

const MANIFESTS = [
  environment('e', { image: BUSYBOX }),
  task('greet', { environment: 'e', script: 'echo "hello from a script"' }),
  task('half', {
    environment: 'e',
    inputs: { x: { type: 'number' } },
    handler: { runtime: 'node', source: 'export const main = ({ x }) => x / 2;' },
  }),
  task('quarter', {
    environment: 'e',
    handler: python('def main(ctx):', '    return ctx.call("half", {"x": 0.5})'),
  }),
];

test.for(Object.entries(SOURCES))(
  'installed from %s, it runs tasks and the operator',
  async ([, source], { newNamespace, tempDir, defer, expect }) => {
    const prefix = join(tempDir, 'installed');
    await run(
      ['npm', 'install', '--global', '--prefix', prefix, '--no-audit', '--no-fund', await source(tempDir)],
      { cwd: tempDir },
    );
    const program = join(prefix, 'bin/taskyard');
    expect(realpathSync(program).startsWith(realpathSync(prefix))).toBe(true);
    const { kubeconfig, kubectl } = currentCluster();
    const PATH = [join(prefix, 'bin'), dirname(process.execPath), process.env.PATH].join(delimiter);
    const options = { cwd: tempDir, env: { PATH, KUBECONFIG: kubeconfig, TASKYARD_CACHE_DIR: tempDir } };

    expect(
      await run([program, 'run', '--local', '-f', writeManifests(tempDir, ...MANIFESTS), 'quarter'], options),
    ).toBe('result: 0.25\n');

    const ns = await newNamespace({ shared: false });
    const [http, gateway] = [await reservePort(), await reservePort()];
    const flags = {
      kubeconfig,
      namespaces: ns.name,
      'operator-namespace': ns.name,
      'http-port': http.port,
      'gateway-port': gateway.port,
      store: join(tempDir, 'store'),
    };
    const operator = new Service([
      process.execPath,
      program,
      'operator',
      ...Object.entries(flags).map(([flag, value]) => `--${flag}=${value}`),
    ]);
    defer(async () => {
      await operator.kill();
      for (const port of [http, gateway]) port.close();
    });
    await waitFor(
      () => operator.log(),
      (log) => log.includes('"started"'),
    );
    await ns.apply(...MANIFESTS);
    await run([kubectl, 'taskyard', 'run', 'greet', '--name', 'r', '-n', ns.name], options);
    expect(await run([program, 'logs', 'r', '-n', ns.name], options)).toBe('hello from a script\n');
    await operator.stop();
    expect(await operator.exited).toBe(0);
  },
);
