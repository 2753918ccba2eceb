// A directory as a stream of bytes: a line of JSON that lists its entries, then the files' contents in order.
import { lstat, mkdir, open, readdir, readlink, symlink } from 'node:fs/promises';
import { join, relative } from 'node:path';

export type Entry = { path: string } & (
  | { kind: 'directory' }
  | { kind: 'link'; target: string }
  | { kind: 'file'; size: number; mode: number; modified: number }
);

/** Parents come before their children. Sockets and devices are left out. */
export async function listEntries(root: string, directory: string = root): Promise<Entry[]> {
  let entries: Entry[] = [];
  for (const name of (await readdir(directory)).toSorted()) {
    const absolute = join(directory, name);
    const path = relative(root, absolute);
    const stats = await lstat(absolute);
    if (stats.isSymbolicLink()) entries.push({ path, kind: 'link', target: await readlink(absolute) });
    if (stats.isDirectory())
      entries = entries.concat({ path, kind: 'directory' }, await listEntries(root, absolute));
    if (stats.isFile()) {
      entries.push({
        path,
        kind: 'file',
        size: stats.size,
        mode: stats.mode & 0o777,
        modified: stats.mtimeMs,
      });
    }
  }
  return entries;
}

async function* contents(root: string, entries: Entry[]): AsyncGenerator<Buffer> {
  yield Buffer.from(`${JSON.stringify(entries)}\n`);
  for (const entry of entries) {
    if (entry.kind !== 'file' || entry.size === 0) continue;
    const file = await open(join(root, entry.path));
    const stream = file.createReadStream({ end: entry.size - 1 });
    yield* stream;
    if (stream.bytesRead !== entry.size) throw new Error(`${entry.path} shrank while it was being read`);
  }
}

export async function* pack(root: string, entries: Entry[], chunkBytes: number): AsyncGenerator<Buffer> {
  let chunk = Buffer.allocUnsafe(chunkBytes);
  let used = 0;
  for await (const piece of contents(root, entries)) {
    for (let offset = 0; offset < piece.length;) {
      const copied = piece.copy(chunk, used, offset);
      offset += copied;
      used += copied;
      if (used < chunkBytes) continue;
      yield chunk;
      chunk = Buffer.allocUnsafe(chunkBytes);
      used = 0;
    }
  }
  if (used > 0) yield chunk.subarray(0, used);
}

export async function unpack(root: string, chunks: AsyncIterator<Buffer>): Promise<void> {
  let rest: Buffer = Buffer.alloc(0);
  async function next(): Promise<Buffer> {
    const chunk = await chunks.next();
    if (chunk.done) throw new Error('the archive ends early');
    return chunk.value;
  }

  while (!rest.includes('\n')) rest = Buffer.concat([rest, await next()]);
  const end = rest.indexOf('\n');
  const entries = JSON.parse(rest.toString('utf8', 0, end)) as Entry[];
  rest = rest.subarray(end + 1);

  for (const entry of entries) {
    const path = join(root, entry.path);
    if (entry.kind === 'directory') await mkdir(path);
    if (entry.kind === 'link') await symlink(entry.target, path);
    if (entry.kind !== 'file') continue;
    const file = await open(path, 'wx', entry.mode);
    try {
      for (let left = entry.size; left > 0;) {
        if (rest.length === 0) rest = await next();
        const { bytesWritten } = await file.write(rest.subarray(0, left));
        rest = rest.subarray(bytesWritten);
        left -= bytesWritten;
      }
      await file.utimes(entry.modified / 1000, entry.modified / 1000);
    } finally {
      await file.close();
    }
  }
}
