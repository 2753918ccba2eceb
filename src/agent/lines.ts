import type { Readable } from 'node:stream';

const NEWLINE = 10;

/**
 * Calls `onLine` for each line. `limit` is asked as the stream goes, so it can grow once a peer is trusted;
 * a longer line destroys the stream, and so does an exception from `onLine`.
 */
export function readLines(stream: Readable, limit: () => number, onLine: (line: string) => void): void {
  let parts: Buffer[] = [];
  let bytes = 0;

  function add(part: Buffer): void {
    bytes += part.length;
    if (bytes > limit()) throw new Error(`a message is longer than ${limit()} bytes`);
    parts.push(part);
  }

  function read(chunk: Buffer): void {
    let start = 0;
    for (let end; !stream.destroyed && (end = chunk.indexOf(NEWLINE, start)) !== -1; start = end + 1) {
      add(chunk.subarray(start, end));
      const line = (parts.length === 1 && parts[0] ? parts[0] : Buffer.concat(parts)).toString();
      parts = [];
      bytes = 0;
      if (line) onLine(line);
    }
    if (start < chunk.length) add(chunk.subarray(start));
  }

  stream.on('data', (chunk: Buffer) => {
    try {
      read(chunk);
    } catch (error) {
      stream.destroy(error instanceof Error ? error : new Error(String(error)));
    }
  });
}

export function toLine(message: unknown): string {
  return `${JSON.stringify(message)}\n`;
}
