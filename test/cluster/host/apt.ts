import { withLock } from './lock.ts';
import { progress, run, SYSTEM_PATH, tryRun, which } from './run.ts';

/** Installs whichever of these Debian packages are missing. Services in them are not started. */
export async function aptInstall(packages: string[]): Promise<void> {
  if (!which('apt-get', SYSTEM_PATH)) {
    throw new Error(`This needs Debian or Ubuntu, for the packages ${packages.join(', ')}.`);
  }
  if ((await missingOf(packages)).length === 0) return;
  await withLock('apt', async () => {
    const missing = await missingOf(packages);
    if (missing.length === 0) return;
    if (process.getuid?.() !== 0) throw new Error(`First run: sudo apt-get install ${missing.join(' ')}`);
    progress(`Installing ${missing.join(', ')} with apt-get`);
    // At run level 1, Debian's packages start no service.
    const env = { DEBIAN_FRONTEND: 'noninteractive', RUNLEVEL: '1', PATH: SYSTEM_PATH };
    const apt = ['apt-get', '-qq', '-o', 'DPkg::Lock::Timeout=600'] as const;
    await run([...apt, 'update'], { env });
    await run([...apt, 'install', '--yes', '--no-install-recommends', ...missing], { env });
  });
}

async function missingOf(packages: string[]): Promise<string[]> {
  const { stdout } = await tryRun([
    'dpkg-query',
    '-W',
    '-f',
    '${Package} ${db:Status-Status}\n',
    ...packages,
  ]);
  const lines = stdout.split('\n');
  return packages.filter((name) => !lines.includes(`${name} installed`));
}
