import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Store } from '../../store/store.ts';
import type { Persistence } from '../persistence.ts';

// A slow map commits one line at a time. Merging keeps its journal to few objects, and so quick to replay.
const MERGE_AFTER_COMMITS = 64;
const MERGE_UP_TO_CHARS = 1024 * 1024;
const READ_AHEAD = 16;
const SEGMENT_NAME = /\/(\d+)-(\d+)\.jsonl$/;

/** Holds the commits numbered `first` to `last`. */
interface Segment {
  key: string;
  first: number;
  last: number;
}

/**
 * A log of lines in the store, with group commit: all that is appended during one write goes into the next.
 * A write that fails is repeated until it succeeds or the map is stopped.
 */
export class Journal {
  readonly #store: Store;
  readonly #folder: string;
  readonly #persistence: Persistence;
  #commits = 0;
  #lines: string[] = [];
  #callbacks: (() => void)[] = [];
  #unmerged: { key: string; text: string }[] = [];
  #writing: Promise<void> | undefined;

  constructor(store: Store, folder: string, persistence: Persistence) {
    this.#store = store;
    this.#folder = folder;
    this.#persistence = persistence;
  }

  /** Reads all that was committed, in order. It must end before the first `append`. */
  async replay(read: (line: string) => void): Promise<void> {
    const segments = await this.#segments();
    for (let start = 0; start < segments.length; start += READ_AHEAD) {
      const batch = segments.slice(start, start + READ_AHEAD);
      for (const data of await Promise.all(batch.map(({ key }) => this.#store.get(key)))) {
        if (!data) throw new DamagedJournal('a part of it vanished');
        for (const line of data.toString().split('\n')) if (line) read(line);
      }
    }
    this.#commits = segments.at(-1)?.last ?? 0;
  }

  /** `committed` is called once the line is durable, in the order of appending. */
  append(line: string, committed: () => void): void {
    this.#lines.push(line);
    this.#callbacks.push(committed);
    // It rejects only when the map is stopped, and then nothing more is written.
    this.#writing ??= this.#writeAll().catch(() => undefined);
  }

  /** Deletes the journal. The map must have been stopped. */
  async remove(): Promise<void> {
    await this.#writing;
    await this.#store.deleteFolder(this.#folder);
  }

  /** Leaves out what a merge has replaced but not yet deleted. */
  async #segments(): Promise<Segment[]> {
    const found: Segment[] = [];
    for await (const { key } of this.#store.list(this.#folder)) {
      const [, first, last] = SEGMENT_NAME.exec(key) ?? [];
      if (first && last) found.push({ key, first: Number(first), last: Number(last) });
    }
    const segments: Segment[] = [];
    for (const segment of found.sort((a, b) => a.first - b.first || b.last - a.last)) {
      const next = (segments.at(-1)?.last ?? 0) + 1;
      if (segment.first > next) throw new DamagedJournal(`commit ${next} is missing`);
      if (segment.first === next) segments.push(segment);
    }
    return segments;
  }

  async #writeAll(): Promise<void> {
    while (this.#lines.length > 0) {
      // Results and the starts that they make room for arrive in one turn, and share a write.
      await nextTurn();
      const [lines, callbacks] = [this.#lines, this.#callbacks];
      [this.#lines, this.#callbacks] = [[], []];
      await this.#commit(`${lines.join('\n')}\n`);
      for (const committed of callbacks) committed();
    }
    this.#writing = undefined;
  }

  async #commit(text: string): Promise<void> {
    const number = ++this.#commits;
    const merged = this.#unmerged.length >= MERGE_AFTER_COMMITS ? this.#unmerged.splice(0) : [];
    const key = `${this.#folder}/${number - merged.length}-${number}.jsonl`;
    const content = merged.map((commit) => commit.text).join('') + text;
    await this.#persistence.repeat(() => this.#store.put(key, content));
    // One that stays is skipped by `replay`, and goes with the run.
    for (const commit of merged) this.#store.delete(commit.key).catch(() => undefined);
    if (merged.length > 0) return;
    const chars = this.#unmerged.reduce((sum, commit) => sum + commit.text.length, text.length);
    if (chars > MERGE_UP_TO_CHARS) this.#unmerged = [];
    else this.#unmerged.push({ key, text });
  }
}

/** Going on could start an item a second time. */
export class DamagedJournal extends Error {
  constructor(detail: string) {
    super(`The map's journal in the operator's store is damaged: ${detail}. Create a new run.`);
    this.name = 'DamagedJournal';
  }
}
