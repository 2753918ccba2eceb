// Turns YAML nodes into the JSON that kubectl would send, noting where each value stands.
import { isAlias, isMap, isScalar, isSeq } from 'yaml';
import type { Document, Node, Pair, Scalar, YAMLMap } from 'yaml';
import { fieldPath } from '../../api/problem.ts';
import { valueText } from '../../api/template.ts';
import type { Json } from '../../lib/json.ts';
import { NOT_FINITE, readPlainScalar, type Reading } from './scalars.ts';
import { SourceDocument, type Origin, type Path, type SourceText, type Surprise } from './source.ts';

/** Aliases can make a short text expand without end. */
const MAX_ALIASED_VALUES = 200_000;
const MAX_DEPTH = 200;

export class YamlError extends Error {
  readonly offset: number;

  constructor(message: string, offset: number) {
    super(message);
    this.name = 'YamlError';
    this.offset = offset;
  }
}

function isPlain(node: unknown): node is Scalar<string> {
  return isScalar(node) && node.type === 'PLAIN' && node.tag === undefined;
}

function readScalar(node: Scalar): Reading {
  const text = node.source ?? '';
  if (node.tag?.endsWith(':binary')) return { value: Buffer.from(text, 'base64').toString() };
  if (node.tag && /:(int|float|bool|null)$/.test(node.tag)) return { value: readPlainScalar(text).value };
  return isPlain(node) ? readPlainScalar(text) : { value: text };
}

export class Converter {
  readonly #source: SourceText;
  readonly #document: Document;
  /** Where the document's text begins in the source. */
  readonly #base: number;
  readonly #origins = new Map<string, Origin>();
  readonly #surprises: Surprise[] = [];
  readonly #targets = new Map<Node, Node | undefined>();
  #budget: number;

  constructor(source: SourceText, document: Document, base: number) {
    this.#source = source;
    this.#document = document;
    this.#base = base;
    this.#budget = source.text.length + MAX_ALIASED_VALUES;
  }

  convert(): SourceDocument {
    const value = this.#value(this.#document.contents, [], undefined, 0);
    return new SourceDocument(this.#source, value, this.#origins, this.#surprises);
  }

  #value(written: unknown, path: Path, key: number | undefined, depth: number): Json {
    const node = this.#followed(written, depth);
    const plain = isPlain(node) ? node.source : undefined;
    const scalarAt = isScalar(node) && plain !== '' ? this.#offset(written) : undefined;
    this.#origins.set(fieldPath(path), { key, value: scalarAt ?? key ?? this.#offset(written), plain });
    if (isSeq(node))
      return node.items.map((item, index) => this.#value(item, [...path, index], undefined, depth + 1));
    if (isMap(node)) return Object.fromEntries(this.#entries(node, path, depth));
    if (!isScalar(node)) return null;

    if (plain !== undefined && NOT_FINITE.test(plain))
      this.#fail(`${plain} is not a number that JSON has; put it in quotes`, node);
    const { value, surprising } = readScalar(node);
    if (surprising) {
      const message = `${plain} is read as ${JSON.stringify(value)}; write "${plain}" if you mean text`;
      this.#surprises.push({ path, part: 'value', message });
    }
    return value;
  }

  #entries(map: YAMLMap, path: Path, depth: number): Map<string, Json> {
    const entries = new Map<string, Json>();
    const own = new Set<string>();
    const warn = (name: string, message: string): unknown =>
      this.#surprises.push({ path: [...path, name], part: 'key', message });
    for (const pair of map.items) {
      if (isPlain(pair.key) && pair.key.source === '<<') {
        for (const [name, value] of this.#merged(pair, path, depth)) {
          if (own.has(name)) warn(name, 'is replaced by the << that follows it; move << to the top');
          entries.set(name, value);
        }
        continue;
      }
      const name = this.#key(pair, path, depth);
      if (own.has(name)) warn(name, 'is set twice, and only this last value counts');
      own.add(name);
      entries.set(name, this.#value(pair.value, [...path, name], this.#offset(pair.key), depth + 1));
    }
    return entries;
  }

  #merged(pair: Pair, path: Path, depth: number): [string, Json][] {
    const sources = isSeq(pair.value) ? pair.value.items.toReversed() : [pair.value];
    return sources.flatMap((source) => {
      const map = this.#followed(source, depth);
      if (!isMap(map)) return this.#fail('<< takes a map or a list of maps, such as *defaults', pair.key);
      return [...this.#entries(map, path, depth + 1)];
    });
  }

  #key(pair: Pair, path: Path, depth: number): string {
    const node = this.#followed(pair.key, depth);
    if (!isScalar(node)) this.#fail('a value that starts with {{ must be in quotes', pair.key);
    const { value } = readScalar(node);
    if (value === null) this.#fail('a key cannot be null or empty; put it in quotes', node);
    const name = valueText(value);
    if (isPlain(node) && name !== node.source) {
      const message = `the key ${node.source} is read as ${name}; write "${node.source}"`;
      this.#surprises.push({ path: [...path, name], part: 'key', message });
    }
    return name;
  }

  #followed(node: unknown, depth: number): unknown {
    if (--this.#budget < 0) this.#fail('the aliases expand to too many values', node);
    if (depth > MAX_DEPTH)
      this.#fail(`this is nested over ${MAX_DEPTH} deep, or an anchor contains itself`, node);
    if (!isAlias(node)) return node;
    if (!this.#targets.has(node)) this.#targets.set(node, node.resolve(this.#document));
    const advice = 'an anchor reaches only to the next ---; text that starts with * needs quotes';
    return this.#targets.get(node) ?? this.#fail(`no &${node.source} comes before this: ${advice}`, node);
  }

  #offset(node: unknown): number {
    return this.#base + ((node as Node | null)?.range?.[0] ?? 0);
  }

  #fail(message: string, node: unknown): never {
    throw new YamlError(message, this.#offset(node));
  }
}
