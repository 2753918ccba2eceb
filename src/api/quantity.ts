import { z } from 'zod';
import { intOrString } from './rules.ts';

const SUFFIXES: Readonly<Record<string, number>> = {
  m: 1e-3,
  '': 1,
  ...Object.fromEntries(['k', 'M', 'G', 'T', 'P'].map((unit, index) => [unit, 1000 ** (index + 1)])),
  ...Object.fromEntries(['Ki', 'Mi', 'Gi', 'Ti', 'Pi'].map((unit, index) => [unit, 1024 ** (index + 1)])),
};

const SIZE = '^([0-9]+[.])?[0-9]+([kMGTP]|[KMGTP]i)?$';
const SIZE_OR_AUTO = `${SIZE}|^auto$`;

export type Quantity = number | string;

/** The value of a Kubernetes quantity in cores or bytes, or undefined for what is not one. */
export function parseQuantity(value: Quantity): number | undefined {
  const text = String(value);
  const match =
    text.length <= 32 && /^(\d+(?:\.\d*)?|\.\d+)(?:[eE]([-+]?\d{1,2})|([A-Za-z]{0,2}))$/.exec(text);
  if (!match) return undefined;
  const scale = match[2] === undefined ? SUFFIXES[match[3] ?? ''] : 10 ** Number(match[2]);
  return scale === undefined ? undefined : Number((Number(match[1]) * scale).toPrecision(15));
}

/** The value of a quantity that the schema has accepted. */
export function amount(value: Quantity): number {
  const parsed = parseQuantity(value);
  if (parsed === undefined) throw new Error(`${JSON.stringify(value)} is not a quantity`);
  return parsed;
}

/** An exact quantity, in the largest binary unit that divides it. */
export function formatBytes(bytes: number): string {
  const unit =
    ['Ti', 'Gi', 'Mi', 'Ki'].find((name) => bytes > 0 && bytes % (SUFFIXES[name] ?? 1) === 0) ?? '';
  return `${bytes / (SUFFIXES[unit] ?? 1)}${unit}`;
}

function sizeMatching(pattern: string, examples: string): z.ZodType<Quantity, Quantity> {
  const syntax = new RegExp(pattern);
  return intOrString({
    typeName: 'size',
    pattern,
    cel: `self.matches('${pattern}')`,
    accepts: (value) => syntax.test(String(value)),
    message: `must be a size such as ${examples} (a lower-case m means thousandths of a byte; write Mi)`,
  });
}

export const size = sizeMatching(SIZE, '512Mi, 2Gi or 1G');
export const sizeOrAuto = sizeMatching(SIZE_OR_AUTO, '512Mi or 2Gi, or auto');

// No CRD type takes both 0.5 and "500m", so the operator checks this one.
export const cores = z
  .custom<Quantity>(
    (value) => (typeof value === 'number' || typeof value === 'string') && isCoreCount(value),
    'must be a number of cores such as 1, 0.5 or 500m',
  )
  .meta({ typeName: 'cores' });

function isCoreCount(value: Quantity): boolean {
  return /^[\d.]+m?$/.test(String(value)) && parseQuantity(value) !== undefined;
}
