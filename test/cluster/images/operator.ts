import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { dist } from '../../../scripts/build.ts';
import { aptInstall } from '../host/apt.ts';
import { projectRoot } from '../host/paths.ts';
import { progress, run } from '../host/run.ts';
import { importIntoK3s } from '../k3s.ts';
import { currentCluster } from '../state.ts';
import { addCopy } from './rootfs.ts';
import { cachedLayer, type Descriptor, makeLayer, publishImage } from './store.ts';

const REPOSITORY = 'taskyard.test/taskyard';
const AGENT = 'taskyard/agent';

/** The operator's image, made from the checkout and known to every node. dist/ must be built. */
export async function operatorImage(): Promise<string> {
  switch (currentCluster().kind) {
    case 'native':
      return assemble();
    case 'k3s':
      return buildWithDocker();
    case 'external':
      if (process.env.TASKYARD_CLUSTER_IMAGE) return process.env.TASKYARD_CLUSTER_IMAGE;
      throw new Error(
        'Build and push the Dockerfile, and set TASKYARD_CLUSTER_IMAGE to that REPOSITORY:TAG.',
      );
  }
}

async function buildWithDocker(): Promise<string> {
  progress('Building the image with Docker');
  const id = (await run(['docker', 'build', '--quiet', projectRoot])).trim();
  const image = `${REPOSITORY}:${id.slice(-12)}`;
  await run(['docker', 'tag', id, image]);
  await importIntoK3s(image);
  return image;
}

/** The same files in the same places as the Dockerfile puts them. */
async function assemble(): Promise<string> {
  const application = await makeLayer((root) => {
    addCopy(root, 'taskyard/dist', dist, (path) => path !== join(dist, 'agent'));
    addCopy(root, AGENT, join(dist, 'agent'));
    addCopy(root, 'taskyard/package.json', join(projectRoot, 'package.json'));
  });
  return publishImage(REPOSITORY, {
    layers: [await runtimeLayer(), application],
    config: { User: '65532:65532', Entrypoint: [`/${AGENT}/node`], Cmd: ['/taskyard/dist/operator.js'] },
  });
}

async function runtimeLayer(): Promise<Descriptor> {
  await aptInstall(['tini', 'busybox-static']);
  const script = join(projectRoot, 'scripts/image-runtime.sh');
  const version = [readFileSync(script, 'utf8'), statSync(process.execPath).size];
  return cachedLayer('operator-runtime', version, async (root) => {
    await run([script, root, process.execPath]);
  });
}
