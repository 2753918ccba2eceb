import { stripVTControlCharacters } from 'node:util';
import { out } from './style.ts';

const GAP = 3;

function widthOf(text: string): number {
  return stripVTControlCharacters(text).length;
}

/** Aligns rows. Its columns only ever widen, so that the rows of a watch stay in line. */
export class Columns {
  readonly #widths: number[] = [];

  format(rows: readonly (readonly string[])[]): string[] {
    for (const row of rows) {
      // The last cell of a row pushes nothing aside.
      row.slice(0, -1).forEach((cell, column) => {
        this.#widths[column] = Math.max(this.#widths[column] ?? 0, widthOf(cell));
      });
    }
    return rows.map((row) => {
      const padding = (cell: string, column: number): number =>
        Math.max((this.#widths[column] ?? 0) - widthOf(cell), 0) + GAP;
      return row
        .map((cell, column) => cell + ' '.repeat(padding(cell, column)))
        .join('')
        .trimEnd();
    });
  }
}

export function heading(names: readonly string[]): string[] {
  return names.map((name) => out('dim', name.toUpperCase()));
}

export function table(names: readonly string[], rows: readonly (readonly string[])[]): string {
  return new Columns().format([heading(names), ...rows]).join('\n');
}

/** Labelled values, of which the empty ones are left out. A value's later lines line up under its first. */
export function fields(entries: Record<string, string | undefined | false>): string {
  const rows = Object.entries(entries).flatMap(([label, value]) =>
    (value ? value.split('\n') : []).map((line, index) => [index === 0 ? out('dim', `${label}:`) : '', line]),
  );
  return new Columns().format(rows).join('\n');
}
