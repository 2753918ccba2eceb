// The package managers that take too long for `npm test`.
import { mkdirSync, readFileSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll } from 'vitest';
import { TaskEnvironments } from '../../src/api/environment.ts';
import { findCondition } from '../../src/api/object.ts';
import { addCopy, addFile, addLibraries, cachedLayer, loadImage, run } from '../cluster/index.ts';
import { sha256 } from '../cluster/host/files.ts';
import { buildFlags, buildkitImage, PLATFORM } from '../e2e/images/buildkit.ts';
import { INDEX_PASSWORD, servePrivately } from '../e2e/images/package-index.ts';
import { startRegistry } from '../e2e/images/registry.ts';
import { environment, NODE, task, taskRun, test } from '../e2e/support/index.ts';
import { SLOW } from './support/examples.ts';

const APT_PROGRAMS = ['apt-get', 'dpkg', 'dpkg-deb', 'dpkg-split'].map((name) => `/usr/bin/${name}`);
const APT_HELPERS = ['/usr/lib/apt/methods/http', '/usr/lib/apt/methods/store'];
const APT_FOLDERS = [
  'etc/apt/apt.conf.d',
  'etc/apt/preferences.d',
  'var/cache/apt/archives/partial',
  'var/lib/apt/lists/partial',
  'var/lib/dpkg/info',
  'var/lib/dpkg/updates',
  'var/log/apt',
];

let base: string;

/** Node's stand-in with this machine's apt, and a user other than root. */
beforeAll(async () => {
  await buildkitImage('rootless');
  const programs = [...APT_PROGRAMS, ...APT_HELPERS];
  const layer = await cachedLayer(
    'apt',
    [programs, APT_FOLDERS, realpathSync('/usr/bin/apt-get')],
    async (root) => {
      for (const path of [...programs, '/usr/share/dpkg']) addCopy(root, path, path);
      await addLibraries(root, 'usr/lib', programs);
      for (const folder of APT_FOLDERS) mkdirSync(join(root, folder), { recursive: true });
      addFile(root, 'var/lib/dpkg/status', '');
      // dpkg insists that these exist.
      for (const name of ['ldconfig', 'start-stop-daemon']) addFile(root, `usr/bin/${name}`, '#!/bin/sh\n');
    },
  );
  base = await loadImage({ name: 'node-with-apt', from: NODE, layers: [layer], config: { User: '65534' } });
});

async function debianRepository(directory: string): Promise<[string, Buffer | string][]> {
  const control =
    'Package: shout\nVersion: 1\nArchitecture: all\nMaintainer: Taskyard tests\nDescription: shouts\n';
  addFile(directory, 'deb/DEBIAN/control', control);
  addFile(directory, 'deb/usr/bin/shout', '#!/bin/sh\necho FROM APT\n');
  await run(['dpkg-deb', '--root-owner-group', '--build', 'deb', 'shout.deb'], { cwd: directory });
  const deb = readFileSync(join(directory, 'shout.deb'));
  return [
    ['/apt/Packages', `${control}Filename: apt/shout.deb\nSize: ${deb.length}\nSHA256: ${sha256(deb)}\n`],
    ['/apt/shout.deb', deb],
  ];
}

async function npmRegistry(directory: string, host: string): Promise<[string, Buffer | string][]> {
  const manifest = { name: 'whisper', version: '1.0.0' };
  addFile(directory, 'package/package.json', JSON.stringify(manifest));
  addFile(directory, 'package/index.js', 'module.exports = "from npm";');
  await run(['tar', '-czf', 'whisper.tgz', 'package'], { cwd: directory });
  const versions = { '1.0.0': { ...manifest, dist: { tarball: `http://${host}/npm/whisper.tgz` } } };
  return [
    ['/npm/whisper', JSON.stringify({ name: 'whisper', 'dist-tags': { latest: '1.0.0' }, versions })],
    ['/npm/whisper.tgz', readFileSync(join(directory, 'whisper.tgz'))],
  ];
}

test(
  'apt and npm packages come from private sources, by secrets that are files',
  { timeout: 900_000 },
  async ({ startOperator, tempDir, defer, expect }) => {
    const registry = await startRegistry(tempDir);
    defer(registry.stop);
    const served = new Map<string, Buffer | string>();
    const sources = await servePrivately(served);
    defer(sources.close);
    const host = sources.inCluster;
    for (const [path, content] of [
      ...(await debianRepository(tempDir)),
      ...(await npmRegistry(tempDir, host)),
    ])
      served.set(path, content);

    const { ns } = await startOperator({ flags: await buildFlags('rootless', registry.host) });
    const stringData = {
      'auth.conf': `machine http://${host} login reader password ${INDEX_PASSWORD}\n`,
      '.npmrc': `registry=http://${host}/npm/\n//${host}/npm/:_auth=${btoa(`reader:${INDEX_PASSWORD}`)}\n`,
    };
    const source = `import { execSync } from 'node:child_process';
import whisper from 'whisper';
export const main = () => ({ said: [whisper, String(execSync('shout; id -u; test ! -e /root/.npmrc'))] });`;
    await ns.apply(
      registry.secret,
      { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'sources' }, stringData },
      environment('tools', {
        imageBuild: {
          base,
          platform: PLATFORM,
          user: '1234',
          files: { '/etc/apt/sources.list': `deb [trusted=yes] http://${host} apt/\n` },
          aptPackages: ['shout'],
          npmPackages: ['whisper@1'],
          registrySecret: 'registry',
          buildSecrets: [
            { name: 'sources', key: 'auth.conf', mount: '/etc/apt' },
            { name: 'sources', key: '.npmrc', mount: '/root' },
          ],
        },
      }),
      task('use', {
        environment: 'tools',
        handler: { runtime: 'node', source },
        outputs: { said: { type: 'array' } },
      }),
      taskRun('use', { task: 'use' }),
    );
    const built = await ns.waitFor(
      TaskEnvironments,
      'tools',
      (one) => one.status?.image ?? findCondition(one, 'Stalled'),
      SLOW,
    );
    expect(findCondition(built, 'Ready')?.message).not.toContain('failed');
    expect((await ns.succeeded('use', SLOW)).status.outputs).toEqual({
      said: ['from npm', 'FROM APT\n1234\n'],
    });
  },
);
