import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { IMAGE_PORT } from '../../cluster/native/addresses.ts';
import {
  addCopy,
  addFile,
  addLibraries,
  addLink,
  aptInstall,
  cachedLayer,
  currentCluster,
  goTool,
  loadImage,
  run,
} from '../../cluster/index.ts';
import { installPrograms } from '../../cluster/native/programs.ts';
import { BUSYBOX } from '../support/index.ts';

/** As in Alpine. Debian makes them setuid, and then they need CAP_SYS_ADMIN, which a container lacks. */
const ID_MAPPERS = { '/usr/bin/newuidmap': 'cap_setuid=ep', '/usr/bin/newgidmap': 'cap_setgid=ep' };

/** Stands in for moby/buildkit and its rootless variant: the same programs, user and variables, on BusyBox. */
export async function buildkitImage(mode: 'rootless' | 'privileged'): Promise<string> {
  const buildkit = await goTool('test/cluster/tools/buildkit', { takes: '2 minutes' });
  const runc = join(await installPrograms(), 'runc');
  await aptInstall(['rootlesskit', 'uidmap', 'libcap2-bin']);
  const layer = await cachedLayer('buildkit', [buildkit, runc, ID_MAPPERS], async (root) => {
    const programs = [
      join(buildkit, 'buildkitd'),
      join(buildkit, 'buildctl'),
      runc,
      '/usr/bin/rootlesskit',
      ...Object.keys(ID_MAPPERS),
    ];
    for (const program of programs) addCopy(root, `usr/bin/${program.split('/').at(-1)}`, program);
    for (const [program, capability] of Object.entries(ID_MAPPERS)) {
      chmodSync(join(root, program), 0o755);
      await run(['/sbin/setcap', capability, join(root, program)]);
    }
    await addLibraries(root, 'lib', programs);
    addLink(root, 'lib64', 'lib');
    addFile(root, 'etc/passwd', 'root:x:0:0::/root:/bin/sh\nuser:x:1000:1000::/tmp:/bin/sh\n');
    for (const file of ['etc/subuid', 'etc/subgid']) addFile(root, file, 'user:100000:65536\n');
  });
  const rootless = { User: '1000:1000', Env: ['HOME=/tmp', 'USER=user', 'XDG_RUNTIME_DIR=/tmp'] };
  return loadImage({
    name: `buildkit-${mode}`,
    from: BUSYBOX,
    layers: [layer],
    config: mode === 'rootless' ? rootless : {},
  });
}

/** The local cluster's stand-in for Docker Hub. */
export const hubMirror = (): string => `${currentCluster().address}:${IMAGE_PORT}`;

export const PLATFORM = process.arch === 'arm64' ? 'linux/arm64' : 'linux/amd64';

/** The flags of an operator that builds with that image, and pushes to `registry`. */
export async function buildFlags(mode: 'rootless' | 'privileged', registry: string) {
  return {
    'build-image': await buildkitImage(mode),
    ...(mode === 'privileged' && { 'build-mode': mode }),
    'build-mirror': hubMirror(),
    'build-pod': JSON.stringify({ resources: { requests: { cpu: '10m' } } }),
    'image-registry': registry,
    'insecure-registries': `${registry},${hubMirror()}`,
  };
}
