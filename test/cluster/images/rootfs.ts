import { chmodSync, cpSync, mkdirSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { tryRun } from '../host/run.ts';

export function addFile(root: string, path: string, content: string): void {
  mkdirSync(dirname(join(root, path)), { recursive: true });
  writeFileSync(join(root, path), content, { mode: content.startsWith('#!') ? 0o755 : 0o644 });
}

export function addLink(root: string, path: string, target: string): void {
  mkdirSync(dirname(join(root, path)), { recursive: true });
  symlinkSync(target, join(root, path));
}

/** Copies a file or a folder of this machine to `path` in the image. */
export function addCopy(
  root: string,
  path: string,
  source: string,
  filter?: (source: string) => boolean,
): void {
  cpSync(realpathSync(source), join(root, path), {
    recursive: true,
    preserveTimestamps: true,
    dereference: true,
    filter,
  });
}

/** Copies the shared libraries that these files need, the loader included, into one folder of the image. */
export async function addLibraries(root: string, dir: string, files: string[]): Promise<void> {
  // ldd fails if any file is static, and still lists the libraries of the others.
  const { stdout } = await tryRun(['ldd', ...files]);
  const libraries = new Set(stdout.match(/\/\S+(?= \(0x)/g));
  for (const library of libraries) addCopy(root, join(dir, basename(library)), library);
}

/** The folders and accounts that every image has. */
export function addSkeleton(root: string): void {
  for (const dir of ['tmp', 'root', 'home', 'var/tmp', 'usr/local/bin'])
    mkdirSync(join(root, dir), { recursive: true });
  for (const dir of ['tmp', 'var/tmp']) chmodSync(join(root, dir), 0o1777);
  addFile(
    root,
    'etc/passwd',
    'root:x:0:0:root:/root:/bin/sh\nnobody:x:65534:65534:nobody:/home:/bin/false\n',
  );
  addFile(root, 'etc/group', 'root:x:0:\nnogroup:x:65534:\n');
  addFile(root, 'etc/nsswitch.conf', 'hosts: files dns\n');
}
