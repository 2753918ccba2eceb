import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { allowInsecureRegistry, aptInstall, reservePort, Service } from '../../cluster/index.ts';
import { type Manifest as KubeManifest, waitFor } from '../support/index.ts';

const LOGIN = Buffer.from('builder:push-password').toString('base64');
const HTPASSWD = 'builder:$2y$04$QBKoq1WZ4DSmxv39fQqvRebV4Yg3dGsrY21IRstoq4AkUNoir8e62\n';

export interface TestRegistry {
  host: string;
  /** The content of a Docker configuration that may push and pull. */
  dockerConfig: string;
  /** The same, as a Secret called `registry`. */
  secret: KubeManifest;
  /** How many manifests have been pushed. */
  pushes: () => number;
  /** The image's configuration and every layer that the base does not have, unpacked. */
  contentsOf: (image: string, baseLayers: number) => Promise<string>;
  stop: () => Promise<void>;
}

/** The reference registry, with a password. */
export async function startRegistry(directory: string): Promise<TestRegistry> {
  await aptInstall(['docker-registry']);
  const port = await reservePort();
  const [htpasswd, config] = [join(directory, 'htpasswd'), join(directory, 'registry.yaml')];
  writeFileSync(htpasswd, HTPASSWD);
  writeFileSync(
    config,
    JSON.stringify({
      version: 0.1,
      log: { level: 'error' },
      storage: { filesystem: { rootdirectory: join(directory, 'registry') } },
      auth: { htpasswd: { realm: 'test', path: htpasswd } },
      http: { addr: `0.0.0.0:${port.port}` },
    }),
  );
  const service = new Service(['docker-registry', 'serve', config]);
  const get = (path: string) =>
    fetch(`http://${port.local}/v2/${path}`, {
      headers: {
        authorization: `Basic ${LOGIN}`,
        accept:
          'application/vnd.oci.image.manifest.v1+json, application/vnd.docker.distribution.manifest.v2+json',
      },
    });
  await waitFor(() =>
    get('').then(
      ({ ok }) => ok,
      () => false,
    ),
  );
  allowInsecureRegistry(port.inCluster);

  const dockerConfig = JSON.stringify({ auths: { [port.inCluster]: { auth: LOGIN } } });
  return {
    host: port.inCluster,
    dockerConfig,
    secret: {
      apiVersion: 'v1',
      kind: 'Secret',
      metadata: { name: 'registry' },
      type: 'kubernetes.io/dockerconfigjson',
      stringData: { '.dockerconfigjson': dockerConfig },
    },
    pushes: () => service.log().match(/"PUT \S+\/manifests\/\S+ HTTP\/1.1" 201/g)?.length ?? 0,
    contentsOf: async (image, baseLayers) => {
      const [, name, digest] = /\/(.+):\w+@(.+)/.exec(image)!;
      const manifest = (await (await get(`${name}/manifests/${digest}`)).json()) as Manifest;
      const blob = async (one: Blob) =>
        Buffer.from(await (await get(`${name}/blobs/${one.digest}`)).arrayBuffer());
      const layers = await Promise.all(manifest.layers.slice(baseLayers).map(blob));
      return Buffer.concat([
        await blob(manifest.config),
        ...layers.map((layer) => gunzipSync(layer)),
      ]).toString();
    },
    stop: async () => {
      await service.kill();
      port.close();
    },
  };
}

interface Blob {
  digest: string;
}

interface Manifest {
  config: Blob;
  layers: Blob[];
}
