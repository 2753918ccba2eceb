import type { CheckpointManifest, Reply, Request } from '../agent/protocol.ts';
import { checkpointFolder, reportKey } from '../store/layout.ts';
import type { Store } from '../store/store.ts';
import type { Caller } from './types.ts';

export type ArtifactRequest = Exclude<Request, { kind: 'call' }>;

const DONE: Reply = { value: null };

/** Keeps reports and checkpoints. The keys come from the caller's identity, never from the request. */
export async function serveArtifact(
  store: Store,
  { run, attempt }: Caller,
  request: ArtifactRequest,
): Promise<Reply> {
  const folder = checkpointFolder(run, attempt.index);
  switch (request.kind) {
    case 'putReport':
      await store.put(reportKey(run, attempt.index), request.html);
      return DONE;
    case 'putChunk':
      await store.put(
        `${folder}/${request.generation}/${request.chunk}`,
        Buffer.from(request.base64, 'base64'),
      );
      return DONE;
    case 'commitCheckpoint':
      await commit(store, folder, { generation: request.generation, chunks: request.chunks });
      return DONE;
    case 'getCheckpoint':
      return readManifest(await store.get(`${folder}/manifest.json`));
    case 'getChunk': {
      const data = await store.get(`${folder}/${request.generation}/${request.chunk}`);
      return data ? { value: data.toString('base64') } : damaged();
    }
  }
}

async function commit(store: Store, folder: string, manifest: CheckpointManifest): Promise<void> {
  await store.put(`${folder}/manifest.json`, JSON.stringify(manifest));
  for (const name of await store.folders(folder)) {
    if (name !== String(manifest.generation)) await store.deleteFolder(`${folder}/${name}`);
  }
}

function readManifest(data: Buffer | undefined): Reply {
  try {
    return data ? { value: JSON.parse(data.toString()) } : DONE;
  } catch {
    return damaged();
  }
}

function damaged(): Reply {
  return { error: { reason: 'CheckpointDamaged', message: 'part of it is missing from the store' } };
}
