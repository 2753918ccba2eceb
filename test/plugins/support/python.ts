// Images with Debian's Python, because only Debian has a PyTorch without gigabytes of CUDA.
import { existsSync, globSync, readFileSync, realpathSync, renameSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fingerprint } from '../../cluster/host/files.ts';
import {
  addCopy,
  addLibraries,
  addLink,
  aptInstall,
  cacheDir,
  cachedLayer,
  loadImage,
  progress,
  run,
  withLock,
} from '../../cluster/index.ts';

export const HOST_PYTHON = '/usr/bin/python3';
const SITE = '/opt/site';

/** Installs packages from PyPI into a folder of their own, once for the machine. */
export async function pipInstall(name: string, requirements: string[]): Promise<string> {
  await aptInstall(['python3', 'python3-pip']);
  const key = `${name}-${fingerprint([requirements, realpathSync(HOST_PYTHON)])}`;
  const site = join(cacheDir, 'tools', key);
  await withLock(key, async () => {
    if (existsSync(site)) return;
    progress(`Installing ${requirements.join(', ')} with pip (once)`);
    const draft = `${site}.partial`;
    rmSync(draft, { recursive: true, force: true });
    await run([HOST_PYTHON, '-m', 'pip', 'install', '--quiet', '--target', draft, ...requirements]);
    renameSync(draft, site);
  });
  return site;
}

interface PythonImage {
  name: string;
  /** Folders and modules of this machine, by their path below site-packages. */
  packages: Record<string, string>;
  files?: Record<string, string>;
}

export async function pythonImage({ name, packages, files }: PythonImage): Promise<string> {
  const python = realpathSync(HOST_PYTHON);
  const layer = await cachedLayer(
    name,
    [python, packages, readFileSync(import.meta.filename, 'utf8')],
    async (root) => {
      const stdlib = `/usr/lib/${basename(python)}`;
      addCopy(root, python, python);
      addCopy(root, stdlib, stdlib, (path) => existsSync(path) && !/\/(config-|dist-packages)/.test(path));
      for (const [path, source] of Object.entries(packages))
        addCopy(root, join(SITE, path), source, existsSync);
      for (const link of ['usr/bin/python3', 'usr/local/bin/python3', 'usr/local/bin/python'])
        addLink(root, link, python);
      // Libraries that a wheel carries are found where they are.
      const extensions = globSync(join(root, '{usr,opt}/**/*.so'));
      await addLibraries(root, 'usr/lib', [python, ...extensions]);
    },
  );
  return loadImage({
    name,
    from: 'python:3.12-slim',
    layers: [layer],
    files,
    config: { Env: [`PYTHONPATH=${SITE}`, `PATH=${SITE}/bin:/usr/local/bin:/usr/bin`] },
  });
}
