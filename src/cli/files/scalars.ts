// What kubectl makes of an unquoted YAML scalar. It is YAML 1.1, less base-60 numbers and with dates left as text.
import { parseJson, type Json } from '../../lib/json.ts';

export interface Reading {
  value: Json;
  /** The value does not look like what was written. */
  surprising?: boolean;
}

const NULL = /^(|~|null|Null|NULL)$/;
const TRUE = /^(true|True|TRUE|y|Y|yes|Yes|YES|on|On|ON)$/;
const FALSE = /^(false|False|FALSE|n|N|no|No|NO|off|Off|OFF)$/;
const INTEGER = /^([-+]?)(0[xX][\da-fA-F]+|0[bB][01]+|0[oO]?[0-7]+|0|[1-9]\d*)$/;
const FLOAT = /^[-+]?(\.\d+|\d+(\.\d*)?)([eE][-+]?\d+)?$/;
const INT64_LIMIT = 2n ** 63n;

export const NOT_FINITE = /^([-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN))$/;

function readInteger(digits: string): bigint | undefined {
  const [, sign, magnitude] = INTEGER.exec(digits) ?? [];
  if (magnitude === undefined) return undefined;
  return BigInt(magnitude.replace(/^0(?=\d)/, '0o')) * (sign === '-' ? -1n : 1n);
}

function readNumber(text: string): Reading | undefined {
  if (!/^[-+.\d]/.test(text)) return undefined;
  const digits = text.replaceAll('_', '');
  const integer = readInteger(digits);
  if (integer !== undefined) {
    const fits = integer >= -INT64_LIMIT && integer < INT64_LIMIT;
    const value = fits ? parseJson(String(integer)) : Number(integer);
    return { value, surprising: !fits || String(integer) !== text };
  }
  const value = Number(digits);
  if (!FLOAT.test(digits) || !Number.isFinite(value)) return undefined;
  // A version such as 3.10, a padded code such as 0089 or a hash such as 12e45. 1.0 and 1e-4 are plainly numbers.
  return { value, surprising: /\.\d+0$|^[-+]?0\d|^\d{2,}[eE]\d+$|_/.test(text) };
}

export function readPlainScalar(text: string): Reading {
  if (NULL.test(text)) return { value: null };
  if (TRUE.test(text) || FALSE.test(text)) {
    return { value: TRUE.test(text), surprising: !/^(true|false)$/i.test(text) };
  }
  return readNumber(text) ?? { value: text };
}
