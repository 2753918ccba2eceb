import { nativeCluster } from '../state.ts';
import { addCopy, addFile } from './rootfs.ts';
import { IMAGE_PATH } from './stand-ins.ts';
import { type Descriptor, findImage, type ImageConfig, makeLayer, publishImage } from './store.ts';

export interface ImageRecipe {
  /** Without a tag, it gets one from the content, so that no node runs an older image of that name. */
  name: string;
  /** An image that is already loaded, such as `python:3.12-slim`. */
  from?: string;
  /** From `cachedLayer`, for what is too slow to pack on every run. */
  layers?: Descriptor[];
  /** A path in the image, and the file or folder of this machine that goes there. */
  copy?: Record<string, string>;
  /** A path in the image, and its text. A file that starts with `#!` is executable. */
  files?: Record<string, string>;
  /** Replaces the settings of `from`, but `Env` adds to them. */
  config?: ImageConfig;
}

/** Assembles an image that every node can pull, and returns its reference. */
export async function loadImage({
  name,
  from,
  layers = [],
  copy,
  files,
  config,
}: ImageRecipe): Promise<string> {
  nativeCluster('Assembling an image');
  const base = from ? findImage(from) : { layers: [], config: { Env: [IMAGE_PATH] } };
  if (!base) throw new Error(`The image ${from} has not been loaded`);
  const top = await makeLayer((root) => {
    for (const [path, source] of Object.entries(copy ?? {})) addCopy(root, path, source);
    for (const [path, content] of Object.entries(files ?? {})) addFile(root, path, content);
  });
  const Env = [...(base.config.Env ?? []), ...(config?.Env ?? [])];
  return publishImage(name, {
    layers: [...base.layers, ...layers, top],
    config: { ...base.config, ...config, Env },
  });
}
