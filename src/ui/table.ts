import type { Change, KindName, Row } from './protocol.ts';

/** The rows of one kind, and what has changed since it was last asked. A row that changes often is sent once. */
export class Table {
  readonly #kind: KindName;
  #rows: Map<string, Row> | undefined;
  #notice: string | undefined;
  readonly #touched = new Set<string>();
  #reset = false;
  #changed = false;

  constructor(kind: KindName) {
    this.#kind = kind;
  }

  replace(rows: Row[]): void {
    this.#rows = new Map(rows.map((row) => [row.uid, row]));
    this.#reset = this.#changed = true;
  }

  put(row: Row): void {
    this.#rows?.set(row.uid, row);
    this.#touch(row.uid);
  }

  remove(uid: string): void {
    this.#rows?.delete(uid);
    this.#touch(uid);
  }

  setNotice(notice: string | undefined): void {
    this.#changed ||= notice !== this.#notice;
    this.#notice = notice;
  }

  /** Undefined while there is nothing to say yet. */
  snapshot(): Change | undefined {
    if (!this.#rows && !this.#notice) return undefined;
    const put = [...(this.#rows?.values() ?? [])];
    return { kind: this.#kind, reset: true, put, remove: [], notice: this.#notice };
  }

  takeChange(): Change | undefined {
    if (!this.#changed) return undefined;
    const change = this.#reset ? this.snapshot() : this.#delta();
    this.#touched.clear();
    this.#reset = this.#changed = false;
    return change;
  }

  #delta(): Change {
    const touched = [...this.#touched];
    return {
      kind: this.#kind,
      put: touched.flatMap((uid) => this.#rows?.get(uid) ?? []),
      remove: touched.filter((uid) => !this.#rows?.has(uid)),
      notice: this.#notice,
    };
  }

  #touch(uid: string): void {
    this.#touched.add(uid);
    this.#changed = true;
  }
}
