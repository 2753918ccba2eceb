export function percentile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.ceil(share * values.length) - 1] ?? NaN;
}

export const median = (values: readonly number[]) => percentile(values, 0.5);

function cell(value: unknown): string {
  if (typeof value === 'number')
    return Number(value.toPrecision(3)).toLocaleString('en', { maximumFractionDigits: 4 });
  if (typeof value === 'boolean') return value ? 'yes' : 'NO';
  return typeof value === 'string' ? value : '';
}

export function printTable(rows: object[]): void {
  const columns = [...new Set(rows.flatMap((row) => Object.keys(row)))];
  const lines = [
    columns,
    ...rows.map((row) => columns.map((name) => cell((row as Record<string, unknown>)[name]))),
  ];
  const widths = columns.map((_, index) => Math.max(...lines.map((line) => line[index]!.length)));
  console.log();
  for (const line of lines) {
    console.log(
      line
        .map((text, index) => (index === 0 ? text.padEnd(widths[0]!) : text.padStart(widths[index]!)))
        .join('  '),
    );
  }
}

/** A figure against its target. One that was not measured, because its parts were left out, gives no row. */
export function target(measure: string, measured: number, relation: '<=' | '>=', limit: number) {
  if (Number.isNaN(measured)) return [];
  return [
    {
      measure,
      measured,
      target: `${relation} ${limit}`,
      met: relation === '<=' ? measured <= limit : measured >= limit,
    },
  ];
}
