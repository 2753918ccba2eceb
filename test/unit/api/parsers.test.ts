import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { duration, formatDuration, parseDuration } from '../../../src/api/duration.ts';
import { cores, formatBytes, parseQuantity, size } from '../../../src/api/quantity.ts';
import { fillTemplate, templateFields } from '../../../src/api/template.ts';

const nearMisses = (alphabet: string) =>
  fc.string({ unit: fc.constantFrom(...alphabet.split('')), maxLength: 40 });
const fuzz = { seed: 1, numRuns: 2000 };

describe('durations', () => {
  test.each([
    [60, 60_000],
    ['60', 60_000],
    [0, 0],
    ['90s', 90_000],
    ['1h30m', 5_400_000],
    ['1.5h', 5_400_000],
    ['7d', 604_800_000],
    ['250ms', 250],
  ])('%j is %i ms', (value, expected) => expect(parseDuration(value)).toBe(expected));

  test.each(['', '-1', -1, 1.5, '1 h', '1H', 'h', '5 minutes', '1h30', 'PT1H'])(
    '%j is refused with examples',
    (value) => {
      expect(duration.safeParse(value).error?.issues[0]?.message).toContain('1h30m');
    },
  );

  test('whatever is accepted gives a valid date', async () => {
    const property = fc.property(nearMisses('0199.msdh-e '), (text) => {
      expect(new Date(Date.now() + (parseDuration(text) ?? 0)).toJSON()).not.toBeNull();
    });
    await fc.assert(property, fuzz);
  });

  test('formatting is undone by parsing', async () => {
    await fc.assert(
      fc.property(fc.nat(), (millis) => parseDuration(formatDuration(millis)) === millis),
      fuzz,
    );
  });
});

describe('quantities', () => {
  test.each([
    ['500m', 0.5],
    [0.5, 0.5],
    ['.5', 0.5],
    ['1Gi', 2 ** 30],
    ['1.5k', 1500],
    ['129e6', 129_000_000],
  ])('%j is %d', (value, expected) => expect(parseQuantity(value)).toBe(expected));

  test.each(['512m', '1GB', '1gi', '-1Gi', '1 Gi', ''])('%j is not a size', (value) => {
    expect(size.safeParse(value).error?.issues[0]?.message).toContain('512Mi');
  });

  test.each(['lots', '1Gi', -1, true, '1..5', {}])('%j is not a number of cores', (value) => {
    expect(cores.safeParse(value).error?.issues[0]?.message).toContain('500m');
  });

  test('whatever a schema accepts has a finite value', async () => {
    const property = fc.property(nearMisses('0159.eEmkKMGi+-'), (text) => {
      const accepted = size.safeParse(text).success || cores.safeParse(text).success;
      expect(Number.isFinite(parseQuantity(text) ?? (accepted ? NaN : 0))).toBe(true);
    });
    await fc.assert(property, fuzz);
  });

  test('formatting is undone by parsing', async () => {
    await fc.assert(
      fc.property(fc.nat(), (n) => parseQuantity(formatBytes(n * 512)) === n * 512),
      fuzz,
    );
  });
});

describe('templates', () => {
  test('text that is not a field of ours stays', () => {
    const text = '{{.Name}} {{ other.x }} {{inputs}} {inputs.a}';
    expect(templateFields(text)).toEqual([]);
    expect(fillTemplate(text, () => 'no')).toBe(text);
  });

  test('a value is inserted as it is, whatever it holds', async () => {
    const values = fc.oneof(nearMisses("{}$&'`\\.a "), fc.constant('{{inputs.a}}'));
    const property = fc.property(values, (value) => {
      expect(fillTemplate('<{{ inputs.a }}|{{inputs.a}}>', () => value)).toBe(`<${value}|${value}>`);
    });
    await fc.assert(property, fuzz);
  });
});
