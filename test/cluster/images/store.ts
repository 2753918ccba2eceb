import { createHash, randomUUID } from 'node:crypto';
import { createReadStream, existsSync, mkdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { fingerprint, readJson, sha256, writeFile, writeJson } from '../host/files.ts';
import { withLock } from '../host/lock.ts';
import { cacheDir, statePath } from '../host/paths.ts';
import { progress, run } from '../host/run.ts';

export interface Descriptor {
  mediaType: string;
  digest: string;
  size: number;
}

export interface ImageConfig {
  Entrypoint?: string[];
  Cmd?: string[];
  Env?: string[];
  User?: string;
  WorkingDir?: string;
}

export interface Image {
  layers: Descriptor[];
  config: ImageConfig;
}

export const MANIFEST_TYPE = 'application/vnd.oci.image.manifest.v1+json';

/** Layers that are slow to make stay in the cache. Everything else goes with the cluster. */
const lasting = join(cacheDir, 'images');
const passing = statePath('images');

export function blobPath(digest: string): string | undefined {
  return [passing, lasting].map((store) => join(store, 'blobs', digest)).find((path) => existsSync(path));
}

/** Adds what a container runtime would: docker.io, library/ and :latest. */
export function fullName(reference: string): string {
  const [first = '', ...rest] = reference.split('/');
  const hasRegistry = rest.length > 0 && /[.:]|^localhost$/.test(first);
  const name = hasRegistry ? reference : `docker.io/${rest.length > 0 ? '' : 'library/'}${reference}`;
  return hasTag(name) ? name : `${name}:latest`;
}

const hasTag = (reference: string): boolean => /:[^/]+$/.test(reference);

const tagPath = (reference: string) => join(passing, 'tags', encodeURIComponent(fullName(reference)));

export const findImage = (reference: string): (Image & { digest: string }) | undefined =>
  readJson(tagPath(reference));

/** Makes the image pullable. A name without a tag gets one from the content. Returns the reference. */
export function publishImage(name: string, { layers, config }: Image): string {
  const architecture = process.arch === 'x64' ? 'amd64' : process.arch;
  const rootfs = { type: 'layers', diff_ids: layers.map(({ digest }) => digest) };
  const configBlob = putJson('application/vnd.oci.image.config.v1+json', {
    architecture,
    os: 'linux',
    config,
    rootfs,
  });
  const { digest } = putJson(MANIFEST_TYPE, {
    schemaVersion: 2,
    mediaType: MANIFEST_TYPE,
    config: configBlob,
    layers,
  });
  const reference = hasTag(name) ? name : `${name}:${digest.slice(-12)}`;
  writeJson(tagPath(reference), { digest, layers, config });
  return reference;
}

function putJson(mediaType: string, value: object): Descriptor {
  const content = JSON.stringify(value);
  const digest = `sha256:${sha256(content)}`;
  writeFile(join(passing, 'blobs', digest), content);
  return { mediaType, digest, size: Buffer.byteLength(content) };
}

type Fill = (root: string) => void | Promise<void>;

/** A layer of whatever `fill` puts in an empty folder. The same files give the same digest. */
export const makeLayer = (fill: Fill): Promise<Descriptor> => packLayer(passing, fill, ['--mtime=@0']);

/** A layer that is made once for each `version`. It keeps its files' times, which Python's bytecode depends on. */
export async function cachedLayer(name: string, version: unknown, fill: Fill): Promise<Descriptor> {
  const key = `${name}-${fingerprint(version)}`;
  const record = join(lasting, 'layers', key);
  return (
    readJson<Descriptor>(record) ??
    withLock(key, async () => {
      if (!existsSync(record)) {
        progress(`Assembling the image layer ${name} (once)`);
        writeJson(record, await packLayer(lasting, fill, []));
      }
      return readJson<Descriptor>(record)!;
    })
  );
}

async function packLayer(store: string, fill: Fill, tarFlags: string[]): Promise<Descriptor> {
  const work = join(passing, 'work', randomUUID());
  const [root, archive] = [join(work, 'root'), join(work, 'layer.tar')];
  mkdirSync(root, { recursive: true });
  try {
    await fill(root);
    const reproducible = ['--sort=name', '--owner=0', '--group=0', '--numeric-owner', '--mode=go+rX'];
    // Extended attributes need the PAX format, whose headers would otherwise hold more times.
    const capabilities = [
      '--xattrs',
      '--xattrs-include=security.capability',
      '--pax-option=exthdr.name=%d/PaxHeaders/%f,delete=atime,delete=ctime',
    ];
    await run([
      'tar',
      '--create',
      '--file',
      archive,
      '--directory',
      root,
      ...reproducible,
      ...capabilities,
      ...tarFlags,
      '.',
    ]);
    const hash = createHash('sha256');
    await pipeline(createReadStream(archive), hash);
    const digest = `sha256:${hash.digest('hex')}`;
    const { size } = statSync(archive);
    mkdirSync(join(store, 'blobs'), { recursive: true });
    renameSync(archive, join(store, 'blobs', digest));
    return { mediaType: 'application/vnd.oci.image.layer.v1.tar', digest, size };
  } finally {
    rmSync(work, { recursive: true, force: true });
  }
}
