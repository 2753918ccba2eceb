import { Scalar, stringify, type ScalarTag } from 'yaml';
import { isBigInteger, type BigInteger } from '../../lib/json.ts';
import { readPlainScalar } from '../files/scalars.ts';
import { inert } from './style.ts';

export type DataFormat = 'json' | 'yaml';

const bigInteger: ScalarTag = {
  tag: 'tag:yaml.org,2002:int',
  default: true,
  identify: isBigInteger,
  resolve: (text) => text,
  stringify: ({ value }) => (value as BigInteger).rawJSON,
};

/** Quotes whatever kubectl would not read back as text. */
function quoted(_key: unknown, value: unknown): unknown {
  if (typeof value !== 'string' || readPlainScalar(value).value === value) return value;
  return Object.assign(new Scalar(value), { type: Scalar.QUOTE_DOUBLE });
}

export function toYaml(value: unknown, flow = false): string {
  return stringify(value, quoted, {
    compat: 'yaml-1.1',
    customTags: (tags) => [bigInteger, ...tags],
    lineWidth: 0,
    aliasDuplicateObjects: false,
    ...(flow && {
      collectionStyle: 'flow',
      flowCollectionPadding: false,
      blockQuote: false,
      doubleQuotedAsJSON: true,
    }),
  }).replace(/\n$/, '');
}

/** A value on one line, for a person. */
export function inline(value: unknown): string {
  const multiline = JSON.stringify(value).includes('\\n');
  return inert(multiline ? JSON.stringify(value) : toYaml(value, true));
}

export function serialize(value: unknown, format: DataFormat): string {
  return format === 'json' ? JSON.stringify(value, null, 2) : toYaml(value);
}

export function isDataFormat(format: string | undefined): format is DataFormat {
  return format === 'json' || format === 'yaml';
}
