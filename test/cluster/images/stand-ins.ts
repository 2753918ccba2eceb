// The Docker-less cluster reaches no registry, so the images that examples name are assembled from this machine.
import { existsSync, globSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { aptInstall } from '../host/apt.ts';
import { run, SYSTEM_PATH, tryRun, which } from '../host/run.ts';
import { addCopy, addFile, addLibraries, addLink, addSkeleton } from './rootfs.ts';
import { cachedLayer, type Descriptor, fullName, publishImage } from './store.ts';

export const PAUSE_IMAGE = 'registry.k8s.io/pause:3.10';
export const IMAGE_PATH = `PATH=${SYSTEM_PATH}`;

const PROGRAMS =
  `awk base64 basename bash cat chmod chown cmp comm cp cut dash date dd df diff dirname du echo env
  expr false find getent grep gzip head hostname id install ln ls md5sum mkdir mkfifo mktemp mv nice nohup nproc od
  paste printenv printf pwd readlink realpath rm rmdir sed seq sha256sum sleep sort split stat sync tail tar tee test
  timeout touch tr true truncate uname uniq wc whoami xargs yes`.split(/\s+/);

/** Publishes the stand-ins, and returns the full names of those that nodes should hold from the start. */
export async function loadStandIns(): Promise<string[]> {
  await aptInstall(['busybox-static', 'musl']);
  const [busybox, debian, musl, python, node] = await Promise.all([
    busyboxLayer(),
    debianLayer(),
    muslLayer(),
    pythonLayer(),
    nodeLayer(),
  ]);
  const publish = (name: string, layers: Descriptor[], Cmd: string[], User?: string) =>
    fullName(publishImage(name, { layers, config: { Cmd, User, Env: [IMAGE_PATH] } }));
  return [
    publish(PAUSE_IMAGE, [busybox], ['sleep', 'infinity'], '65535:65535'),
    publish('busybox:1.37', [busybox], ['sh']),
    publish('alpine:3.22', [busybox, musl], ['/bin/sh']),
    publish('python:3.12-slim', [debian, python], ['python3']),
    publish('node:24-slim', [debian, node], ['node']),
  ];
}

/** A layer is made again when this file or the program that it is made from changes. */
const versionOf = (program: string) => [readFileSync(import.meta.filename, 'utf8'), statSync(program).size];

function busyboxLayer(): Promise<Descriptor> {
  const busybox = which('busybox', SYSTEM_PATH)!;
  return cachedLayer('busybox', versionOf(busybox), async (root) => {
    addSkeleton(root);
    addCopy(root, 'bin/busybox', busybox);
    const applets = (await run([busybox, '--list'])).trim().split('\n');
    for (const applet of applets) if (applet !== 'busybox') addLink(root, `bin/${applet}`, 'busybox');
    addLink(root, 'usr/bin/env', '../../bin/busybox');
  });
}

/** What sets Alpine apart for a program mounted into it: musl's loader is there, and glibc is not. */
function muslLayer(): Promise<Descriptor> {
  const loader = globSync('/lib/ld-musl-*.so.1')[0]!;
  return cachedLayer('musl', versionOf(loader), (root) => {
    addCopy(root, loader, loader);
    addFile(root, 'etc/alpine-release', '3.22.0\n');
  });
}

function debianLayer(): Promise<Descriptor> {
  const programs = PROGRAMS.flatMap((name) => which(name, '/usr/bin:/bin') ?? []);
  return cachedLayer('debian', versionOf('/bin/bash'), async (root) => {
    addSkeleton(root);
    for (const program of programs) addCopy(root, program.replace(/^\/bin/, '/usr/bin'), program);
    await addLibraries(root, 'usr/lib', programs);
    const links = { bin: 'usr/bin', lib: 'usr/lib', lib64: 'usr/lib', 'usr/bin/sh': 'dash' };
    for (const [path, target] of Object.entries(links)) addLink(root, path, target);
  });
}

async function pythonLayer(): Promise<Descriptor> {
  const { executable, stdlib, version } = await findPython();
  const unwanted =
    /^(test|idlelib|tkinter|config-.*|site-packages\/(?!pip($|[/-])).*)$|\.opt-\d\.pyc$|\/_(test|tk)[^/]*\.so$/;
  return cachedLayer('python', versionOf(executable), async (root) => {
    const lib = `usr/local/lib/python${version}`;
    addCopy(root, `usr/local/bin/python${version}`, executable);
    addCopy(root, lib, stdlib, (path) => !unwanted.test(relative(stdlib, path)) && existsSync(path));
    await addLibraries(root, 'usr/lib', [executable, ...globSync(join(root, lib, 'lib-dynload/*.so'))]);
    for (const name of ['python', 'python3']) addLink(root, `usr/local/bin/${name}`, `python${version}`);
    for (const name of ['pip', 'pip3'])
      addFile(root, `usr/local/bin/${name}`, '#!/bin/sh\nexec python3 -m pip "$@"\n');
  });
}

/** Python 3.12 where the machine has it, and otherwise the distribution's own. */
async function findPython(): Promise<{ executable: string; stdlib: string; version: string }> {
  const describe = `import sys, sysconfig
print(sys._base_executable, sysconfig.get_path("stdlib"), sysconfig.get_python_version(), sep="\\n")`;
  const preferred =
    which('python3.12') && (await tryRun(['python3.12', '-c', describe], { env: { PYENV_VERSION: '3.12' } }));
  let description = preferred && preferred.code === 0 ? preferred.stdout : undefined;
  if (!description) {
    await aptInstall(['python3']);
    description = await run(['/usr/bin/python3', '-c', describe]);
  }
  const [executable = '', stdlib = '', version = ''] = description.split('\n');
  return { executable, stdlib, version };
}

function nodeLayer(): Promise<Descriptor> {
  return cachedLayer('node', versionOf(process.execPath), async (root) => {
    addCopy(root, 'usr/local/bin/node', process.execPath);
    await addLibraries(root, 'usr/lib', [process.execPath]);
    const npm = which('npm');
    if (npm && realpathSync(npm).endsWith('npm-cli.js')) {
      addCopy(root, 'usr/local/lib/node_modules/npm', join(dirname(realpathSync(npm)), '..'));
      addLink(root, 'usr/local/bin/npm', '../lib/node_modules/npm/bin/npm-cli.js');
    }
  });
}
