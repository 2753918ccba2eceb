/** Bytes that are not text. `line` counts from 1. */
export class EncodingError extends Error {
  readonly line: number;

  constructor(message: string, line = 1) {
    super(message);
    this.name = 'EncodingError';
    this.line = line;
  }
}

const SAVE_AS_UTF8 = 'save it as UTF-8';

function encodingOf(bytes: Uint8Array): string {
  const start = Buffer.from(bytes.subarray(0, 4)).toString('hex');
  if (start === 'fffe0000' || start === '0000feff') {
    throw new EncodingError(`the file is UTF-32, which kubectl cannot read; ${SAVE_AS_UTF8}`);
  }
  if (start.startsWith('fffe')) return 'utf-16le';
  if (start.startsWith('feff')) return 'utf-16be';
  if (bytes.subarray(0, 4).includes(0)) {
    throw new EncodingError(`the file is binary, or UTF-16 with no byte-order mark; ${SAVE_AS_UTF8}`);
  }
  return 'utf-8';
}

/** UTF-8, or UTF-16 by its byte-order mark. A legacy code page is refused: kubectl would garble it silently. */
export function decodeText(bytes: Uint8Array): string {
  const encoding = encodingOf(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const lines = new TextDecoder(encoding).decode(bytes).split(/\r\n?|\n/);
    throw new EncodingError(
      `this line is not valid ${encoding.toUpperCase()}; the file may be in a code page such as Windows-1252, so ${SAVE_AS_UTF8}`,
      Math.max(lines.findIndex((line) => line.includes('\uFFFD')) + 1, 1),
    );
  }
}
