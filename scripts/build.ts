// Bundles everything that ships into dist/, which then needs no node_modules.
import { randomUUID } from 'node:crypto';
import { globSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { build as esbuild, type BuildOptions } from 'esbuild';

const root = join(import.meta.dirname, '..');
export const dist = join(root, 'dist');

interface Output {
  path: string;
  contents: Uint8Array;
}

const forNode: BuildOptions = {
  platform: 'node',
  target: 'node24',
  // Bundled CommonJS packages still call require() for Node's own modules.
  banner: {
    js: "import { createRequire as __require_ } from 'node:module'; const require = __require_(import.meta.url);",
  },
};
const forAgent: BuildOptions = { ...forNode, outExtension: { '.js': '.mjs' } };

/** Chunks lie beside the entries, so `import.meta.dirname` is dist/ in all of them. */
function programs(): Promise<Output[]> {
  const entries = {
    operator: 'src/operator/main.ts',
    cli: 'src/cli/main.ts',
    'image-lookup': 'src/images/lookup-main.ts',
    uninstall: 'src/uninstall/main.ts',
  };
  return bundle(entries, { ...forNode, splitting: true, keepNames: true, mainFields: ['module', 'main'] });
}

function agent(): (Output[] | Promise<Output[]>)[] {
  return [
    bundle({ 'agent/agent': 'src/agent/main.ts', 'agent/client': 'src/agent/client.ts' }, forAgent),
    // The handler host runs on whichever Node the user's image has.
    bundle({ 'agent/node-host': 'src/agent/hosts/node-host.ts' }, { ...forAgent, target: 'node18' }),
    copy('src/agent/hosts/python', '**/*.py', 'agent/python'),
  ];
}

function dashboard(): (Output[] | Promise<Output[]>)[] {
  const forBrowser: BuildOptions = {
    target: 'es2022',
    minify: true,
    jsx: 'automatic',
    jsxImportSource: 'preact',
  };
  return [
    bundle({ 'ui/main': 'src/ui/web/main.tsx' }, forBrowser),
    copy('src/ui/web/static', '**/*.*', 'ui'),
  ];
}

async function bundle(entries: Record<string, string>, options: BuildOptions): Promise<Output[]> {
  const { outputFiles } = await esbuild({
    absWorkingDir: root,
    entryPoints: entries,
    outdir: dist,
    bundle: true,
    format: 'esm',
    logLevel: 'warning',
    ...options,
    write: false,
  });
  return outputFiles;
}

function copy(from: string, pattern: string, to: string): Output[] {
  return globSync(pattern, { cwd: join(root, from) }).map((file) => ({
    path: join(dist, to, file),
    contents: readFileSync(join(root, from, file)),
  }));
}

/** Replaces a file in one step, because a process may be starting from it. */
function write({ path, contents }: Output): void {
  mkdirSync(dirname(path), { recursive: true });
  const draft = join(dirname(path), `.${randomUUID()}`);
  writeFileSync(draft, contents);
  renameSync(draft, path);
}

export async function build(): Promise<void> {
  const parts = [programs(), ...agent(), ...dashboard()].map((part) => Promise.resolve(part));
  const outputs = (await Promise.all(parts)).flat();
  outputs.forEach(write);
  const current = new Set(outputs.map(({ path }) => relative(dist, path)));
  for (const file of globSync('**/*.*', { cwd: dist })) if (!current.has(file)) rmSync(join(dist, file));
}

if (import.meta.main) await build();
