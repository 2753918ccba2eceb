import { Blocked } from '../runs/ports.ts';

export interface StoredObject {
  key: string;
  bytes: number;
  /** Epoch milliseconds. S3 gives whole seconds. */
  writtenAt: number;
}

/**
 * Bytes under keys such as `runs/team/UID/report.html`. A folder is the part of a key before any `/`.
 * Every method throws `Blocked('StoreUnavailable')` when the store is full or cannot be reached.
 */
export interface Store {
  /** Undefined if there is no such key. */
  get(key: string): Promise<Buffer | undefined>;
  /** Atomic, and durable on return: a reader gets the old bytes or the new ones, also after a crash. */
  put(key: string, data: string | Uint8Array): Promise<void>;
  /** Gone is fine. */
  delete(key: string): Promise<void>;
  /** Everything under a folder, at any depth, in no particular order. */
  list(folder: string): AsyncIterable<StoredObject>;
  /** The names of the folders directly in a folder. One that has been emptied may still be named. */
  folders(folder: string): Promise<string[]>;
  /** Not atomic. Gone is fine. */
  deleteFolder(folder: string): Promise<void>;
}

const DELETES_AT_ONCE = 16;
const SEGMENT = /^[A-Za-z0-9][\w.-]{0,254}$/;

export function isKeySegment(text: string): boolean {
  return SEGMENT.test(text);
}

export function isKey(text: string): boolean {
  return text.split('/').every(isKeySegment);
}

/** Refuses what could leave the store, or mean different things on a disk and in a bucket. */
export function checkKey(key: string): string {
  if (!isKey(key)) throw new Error(`${JSON.stringify(key)} is not a store key`);
  return key;
}

export async function deleteAll(store: Store, objects: readonly { key: string }[]): Promise<void> {
  for (let start = 0; start < objects.length; start += DELETES_AT_ONCE) {
    await Promise.all(objects.slice(start, start + DELETES_AT_ONCE).map(({ key }) => store.delete(key)));
  }
}

export function unavailable(action: 'read' | 'written', cause: unknown, detail: string): Blocked {
  return new Blocked('StoreUnavailable', `The operator's store cannot be ${action}: ${detail}`, { cause });
}
