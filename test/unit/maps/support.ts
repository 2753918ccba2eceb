import { Blocked } from '../../../src/runs/ports.ts';
import type { Store, StoredObject } from '../../../src/store/store.ts';

export class MemoryStore implements Store {
  readonly objects = new Map<string, Buffer>();
  failing = false;

  async get(key: string) {
    return this.objects.get(key);
  }

  async put(key: string, data: string | Uint8Array) {
    if (this.failing) throw new Blocked('StoreUnavailable', 'full');
    this.objects.set(key, Buffer.from(data));
  }

  async delete(key: string) {
    this.objects.delete(key);
  }

  async *list(folder: string): AsyncGenerator<StoredObject> {
    for (const key of [...this.objects.keys()].reverse())
      if (key.startsWith(`${folder}/`)) yield { key, bytes: 0, writtenAt: 0 };
  }

  async folders() {
    return [];
  }

  async deleteFolder(folder: string) {
    for await (const { key } of this.list(folder)) this.objects.delete(key);
  }
}
