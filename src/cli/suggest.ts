/** `idle_ttl`, `idle-ttl` and `IdleTtl` are all spellings of `idleTTL`. */
function normalised(name: string): string {
  return name.toLowerCase().replace(/[-_\s\u200b]/g, '');
}

/** Insertions, deletions, replacements and swaps of neighbours. */
function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, column) => column)];
  const cell = (row: number, column: number): number => rows[row]?.[column] ?? Infinity;
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    rows.push(row);
    for (let j = 1; j <= b.length; j++) {
      const swapped = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? cell(i - 2, j - 2) + 1 : Infinity;
      const replaced = cell(i - 1, j - 1) + (a[i - 1] === b[j - 1] ? 0 : 1);
      row.push(Math.min(cell(i - 1, j) + 1, cell(i, j - 1) + 1, replaced, swapped));
    }
  }
  return cell(a.length, b.length);
}

export function respelled(word: string, candidates: readonly string[]): string | undefined {
  return candidates.find((candidate) => normalised(candidate) === normalised(word));
}

/** The candidate that `word` is most likely a slip for. */
export function closest(word: string, candidates: readonly string[]): string | undefined {
  const typed = normalised(word);
  const allowed = Math.min(Math.floor(typed.length / 3), 2);
  return candidates
    .filter((candidate) => Math.abs(normalised(candidate).length - typed.length) <= allowed)
    .map((candidate) => ({ candidate, distance: editDistance(typed, normalised(candidate)) }))
    .filter(({ distance }) => distance <= allowed)
    .sort((a, b) => a.distance - b.distance)[0]?.candidate;
}

/** A sentence that offers the likeliest name, or else the first few. */
export function offer(word: string, candidates: readonly string[]): string | undefined {
  const likely = closest(word, candidates);
  if (likely) return `Did you mean ${likely}?`;
  if (candidates.length === 0) return undefined;
  return `There ${candidates.length === 1 ? 'is' : 'are'}: ${candidates.slice(0, 12).join(', ')}${candidates.length > 12 ? ', ...' : '.'}`;
}
