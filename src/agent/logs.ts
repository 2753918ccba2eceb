import { StringDecoder } from 'node:string_decoder';
import { MAX_LOG_TAIL_CHARS } from './protocol.ts';

export type StreamName = 'stdout' | 'stderr';
export type LogSink = (stream: StreamName, data: string | Buffer) => void;

export const STREAMS = ['stdout', 'stderr'] as const;

/** A line without an end, such as a progress bar, is passed on in pieces of this size. */
const MAX_LINE_CHARS = 16 * 1024;

/** One attempt's output. Without a prefix it passes byte for byte; with one, a whole line at a time. */
export class AttemptLog {
  readonly #sink: LogSink;
  readonly #prefix: string;
  readonly #decoders: Partial<Record<StreamName, StringDecoder>> = {};
  readonly #unfinished = { stdout: '', stderr: '' };
  #tail = '';

  constructor(sink: LogSink, prefix: string) {
    this.#sink = sink;
    this.#prefix = prefix;
  }

  write(stream: StreamName, data: string | Buffer): void {
    const text =
      typeof data === 'string' ? data : (this.#decoders[stream] ??= new StringDecoder()).write(data);
    this.#tail = (this.#tail + text).slice(-MAX_LOG_TAIL_CHARS);
    if (!this.#prefix) return this.#sink(stream, data);

    const lines = (this.#unfinished[stream] + text).split('\n');
    this.#unfinished[stream] = lines.pop() ?? '';
    if (lines.length > 0) this.#sink(stream, lines.map((line) => `${this.#prefix}${line}\n`).join(''));
    if (this.#unfinished[stream].length > MAX_LINE_CHARS) this.#flush(stream);
  }

  /** Something that Taskyard has to say about the attempt. */
  note(message: string): void {
    this.write('stderr', `taskyard: ${message}\n`);
  }

  end(): void {
    for (const stream of STREAMS) this.#flush(stream);
  }

  get tail(): string {
    const cut = this.#tail.length === MAX_LOG_TAIL_CHARS;
    const text = this.#tail.trimEnd();
    return (cut ? text.slice(text.indexOf('\n') + 1) : text).toWellFormed();
  }

  #flush(stream: StreamName): void {
    if (this.#unfinished[stream]) this.#sink(stream, `${this.#prefix}${this.#unfinished[stream]}\n`);
    this.#unfinished[stream] = '';
  }
}
