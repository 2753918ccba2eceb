import { existsSync, globSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { fingerprint } from './files.ts';
import { withLock } from './lock.ts';
import { cacheDir, projectRoot } from './paths.ts';
import { progress, run, which } from './run.ts';

export interface GoBuild {
  /** By default, the `tool` lines of the go.mod. */
  packages?: string[];
  tags?: string[];
  /** Values for string variables, by their full name. */
  stamp?: Record<string, string>;
  cgo?: boolean;
}

export interface GoToolOptions {
  builds?: GoBuild[];
  /** How long a first build takes on two cores, to tell whoever is waiting. */
  takes?: string;
}

/**
 * Builds the programs that `dir`'s go.mod pins, once for the machine, and returns the folder that holds them.
 * A relative `dir` starts at the project's root.
 */
export async function goTool(dir: string, { builds = [{}], takes }: GoToolOptions = {}): Promise<string> {
  const cwd = resolve(projectRoot, dir);
  const sources = globSync(['go.mod', 'go.sum', '**/*.go'], { cwd }).sort();
  const key = fingerprint([builds, sources.map((file) => readFileSync(join(cwd, file), 'utf8'))]);
  const name = `${basename(cwd)}-${key}`;
  const bin = join(cacheDir, 'tools', name);
  if (existsSync(bin)) return bin;

  if (!which('go'))
    throw new Error(`Building ${basename(cwd)} needs Go 1.26 or later: https://go.dev/doc/install`);
  await withLock(name, async () => {
    if (existsSync(bin)) return;
    progress(`Building ${basename(cwd)} into ${bin} (once${takes ? `, about ${takes}` : ''})`);
    const draft = `${bin}.partial`;
    rmSync(draft, { recursive: true, force: true });
    const started = Date.now();
    const ticker = setInterval(() => {
      progress(`  still building, ${Math.round((Date.now() - started) / 60_000)} min so far`);
    }, 60_000);
    try {
      for (const build of builds) await goBuild(cwd, build, draft);
    } finally {
      clearInterval(ticker);
    }
    renameSync(draft, bin);
  });
  return bin;
}

function goBuild(cwd: string, { packages = ['tool'], tags = [], stamp = {}, cgo }: GoBuild, out: string) {
  const stamps = Object.entries(stamp).map(([variable, value]) => `-X ${variable}=${value}`);
  const flags = [
    '-trimpath',
    '-buildvcs=false',
    '-gcflags=all=-dwarf=false',
    `-ldflags=${['-s', '-w', ...stamps].join(' ')}`,
    `-tags=${tags.join(',')}`,
  ];
  return run(['go', 'build', ...flags, '-o', `${out}/`, ...packages], {
    cwd,
    env: { CGO_ENABLED: cgo ? '1' : '0' },
  });
}
