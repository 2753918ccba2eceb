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

const install = (prefix: string, ...args: string[]) =>
  run(['npm', 'install', '--prefix', prefix, '--no-audit', '--no-fund', ...args], { cwd: prefix });

/** Each installs into a directory, and returns the folder of the programs. */
const INSTALLS = {
  'npm pack': async (directory: string) => {
    await run(['npm', 'pack', '--pack-destination', directory], { cwd: projectRoot });
    const tarball = readdirSync(directory).find((name) => name.endsWith('.tgz'));
    await install(directory, '--global', `./${tarball}`);
    return join(directory, 'bin');
  },
  // Not global: npm then builds a git dependency without its development packages.
  'a git URL': async (directory: string) => {
    const repository = join(directory, 'taskyard.git');
    await run(['git', 'clone', '--quiet', '--bare', '--single-branch', projectRoot, repository]);
    await install(directory, `git+${pathToFileURL(repository).href}`);
    return join(directory, 'node_modules/.bin');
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

test.for(Object.entries(INSTALLS))(
  'installed from %s, it runs tasks and the operator',
  async ([, installInto], { newNamespace, tempDir, defer, expect }) => {
    const bin = await installInto(tempDir);
    const program = join(bin, 'taskyard');
    expect(realpathSync(program).startsWith(realpathSync(tempDir))).toBe(true);
    const { kubeconfig, kubectl } = currentCluster();
    const PATH = [bin, dirname(process.execPath), process.env.PATH].join(delimiter);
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
