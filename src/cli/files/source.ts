import { fieldPath } from '../../api/problem.ts';
import type { Json } from '../../lib/json.ts';

export type Path = readonly (string | number)[];

/** Lines and columns count from 1. */
export interface Position {
  file: string;
  line: number;
  column: number;
}

export interface Finding extends Position {
  severity: 'error' | 'warning';
  message: string;
  /** Such as `Task/train`. */
  object?: string;
  field?: string;
  /** The text of the line, to show under the message. */
  excerpt?: string;
}

/** Where a value was written, and how. */
export interface Origin {
  key?: number;
  value: number;
  /** The text of an unquoted scalar. */
  plain?: string;
}

/** A place where kubectl reads something other than what seems to be written. */
export interface Surprise {
  path: Path;
  part: 'key' | 'value';
  message: string;
}

export class SourceText {
  readonly file: string;
  readonly text: string;
  readonly #lineStarts: number[];

  constructor(file: string, text: string) {
    this.file = file;
    this.text = text.replace(/\r\n?/g, '\n');
    this.#lineStarts = [0, ...Array.from(this.text.matchAll(/\n/g), ({ index }) => index + 1)];
  }

  at(offset: number): Position & { excerpt: string } {
    const index = this.#lineStarts.findLastIndex((start) => start <= offset);
    const start = this.#lineStarts[index] ?? 0;
    const excerpt = this.text.slice(start, this.#lineStarts[index + 1]).trimEnd();
    return { file: this.file, line: index + 1, column: offset - start + 1, excerpt };
  }
}

/** One document's value, and the place of everything in it. */
export class SourceDocument {
  readonly value: Json;
  readonly surprises: readonly Surprise[];
  readonly #source: SourceText;
  readonly #origins: ReadonlyMap<string, Origin>;

  /** `origins` is keyed by field, such as `spec.secrets[0].key`. */
  constructor(source: SourceText, value: Json, origins: ReadonlyMap<string, Origin>, surprises: Surprise[]) {
    this.value = value;
    this.surprises = surprises;
    this.#source = source;
    this.#origins = origins;
  }

  has(field: string): boolean {
    return this.#origins.has(field);
  }

  plainText(field: string): string | undefined {
    return this.#origins.get(field)?.plain;
  }

  /** The place of a field, or of the nearest field around it that is written. */
  locate(field: string, part: 'key' | 'value' = 'value'): Position & { excerpt: string } {
    const origin = this.#origins.get(field);
    if (origin) return this.#source.at(part === 'key' ? (origin.key ?? origin.value) : origin.value);
    if (field === '') return this.#source.at(0);
    return this.locate(field.slice(0, Math.max(field.lastIndexOf('.'), field.lastIndexOf('['), 0)), 'key');
  }

  /** An item of a `List`, as a document of its own. */
  item(index: number, value: Json): SourceDocument {
    const prefix = fieldPath(['items', index]);
    const origins = this.#origins
      .entries()
      .filter(([field]) => field.startsWith(prefix))
      .map(([field, origin]) => [field.slice(prefix.length + 1), origin] as const);
    const surprises = this.surprises
      .filter(({ path }) => path[0] === 'items' && path[1] === index)
      .map((surprise) => ({ ...surprise, path: surprise.path.slice(2) }));
    return new SourceDocument(this.#source, value, new Map(origins), surprises);
  }
}
