import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { decodeText } from '../../../src/cli/files/decode.ts';
import { parseDocuments, parseValue } from '../../../src/cli/files/parse.ts';
import { toYaml } from '../../../src/cli/terminal/output.ts';
import { parseJson } from '../../../src/lib/json.ts';

const parse = (text: string) => parseDocuments('a.yaml', text);
const json = (text: string) => JSON.stringify(parse(text).documents.map(({ value }) => value));

describe('reading as kubectl does', () => {
  test.each([
    ['[no, Off, y, YES, nO, "no", !!str no]', '[[false,false,true,true,"nO","no","no"]]'],
    ['[010, 0x1F, 0b11, 1_000, 089, +1, 1e3, 1.0, .5]', '[[8,31,3,1000,89,1,1000,1,0.5]]'],
    ['[1:30, 2026-01-31, 1.2.3, ~, 1e999]', '[["1:30","2026-01-31","1.2.3",null,"1e999"]]'],
    ['[9223372036854775807, -9007199254740993]', '[[9223372036854775807,-9007199254740993]]'],
    ['{n: 1, 0x10: 2, "y": 3}', '[{"16":2,"false":1,"y":3}]'],
    ['a: &a {k: 1, l: 1}\nb: {<<: *a, k: 2}', '[{"a":{"k":1,"l":1},"b":{"k":2,"l":1}}]'],
    ['b: {k: 0, <<: [{k: 1}, {k: 2, l: 2}]}', '[{"b":{"k":1,"l":2}}]'],
    ['---\n# nothing\n---\na: 1\n...\n---\nb: 2\n---\n', '[{"a":1},{"b":2}]'],
    ['a: |\r\n  one\r\n  two\r\n', '[{"a":"one\\ntwo\\n"}]'],
    ['{"a": "}\\""}\n{\n\t"b": "no"\n}', '[{"a":"}\\""},{"b":"no"}]'],
    ['[cat, -, "a,-]", -]', '[["cat","-","a,-]","-"]]'],
    ['__proto__: 1', '[{"__proto__":1}]'],
  ])('%j', (text, expected) => expect(json(text)).toBe(expected));

  test.each([
    ['country: no', 'no is read as false; write "no" if you mean text'],
    ['python: 3.10', '3.10 is read as 3.1; write "3.10" if you mean text'],
    ['zip: 01234', '01234 is read as 668; write "01234" if you mean text'],
    ['id: 99999999999999999999', expect.stringContaining('is read as 100000000000000000000')],
    ['on: 1', 'the key on is read as true; write "on"'],
    ['a: 1\na: 2', 'is set twice, and only this last value counts'],
    ['a: 1\n<<: {a: 2}', 'is replaced by the << that follows it; move << to the top'],
    ['a: [true, 1.0, 1e-4, 0, -5, 0.25]', undefined],
  ])('warns of %j', (text, message) =>
    expect(parse(text).documents[0]?.surprises[0]?.message).toEqual(message),
  );

  test.each([
    ['a:\n\tb: 1', 2, 'spaces, not tabs'],
    ['a: 1\nb: {{inputs.x}}', 2, 'must be in quotes'],
    ['a: &a 1\n---\nb: *a', 3, 'an anchor reaches only to the next ---'],
    ['a: &a [*a]', 1, 'an anchor contains itself'],
    ['```yaml\na: 1', 1, 'Markdown fence'],
    ['a:\u00a01\nb: 2', 1, 'non-breaking space'],
    ['a: [b?c]', 1, 'quotes around a value with a ?'],
    ['a: .inf', 1, 'not a number that JSON has'],
    ['a: 1\nb: \x1a', 2, 'U+001A'],
  ])('refuses %j at its line', (text, line, message) => {
    expect(parse(text).findings).toMatchObject([
      { line, severity: 'error', message: expect.stringContaining(message) },
    ]);
  });

  test('a broken document does not hide the next', () => {
    expect(json('a: b: c\n---\nd: 1')).toBe('[{"d":1}]');
  });

  test('a field is found by line and column, and a missing one at the field around it', () => {
    const [document] = parse('spec:\n  secrets:\n    - {name: db}\n  a.b: 1').documents;
    expect(document?.locate('spec.secrets[0].name')).toMatchObject({ line: 3, column: 14 });
    expect(document?.locate('spec.secrets[0].key')).toMatchObject({ line: 3, column: 7 });
    expect(document?.locate('spec.a.b', 'key')).toMatchObject({ line: 4, column: 3 });
  });

  test('whatever is printed as YAML reads back the same', async () => {
    const tricky = fc.constantFrom(
      'no',
      'y',
      '010',
      '1_0',
      '0o7',
      '1e3',
      '~',
      '',
      '<<',
      '.inf',
      'a\nb\n',
      ' a',
    );
    const value = fc.dictionary(tricky, fc.oneof(tricky, fc.string(), fc.integer(), fc.boolean()), {
      noNullPrototype: true,
    });
    await fc.assert(
      fc.property(value, (one) => {
        expect(parseValue(toYaml(one))).toEqual(one);
      }),
      { seed: 1, numRuns: 60 },
    );
    expect(toYaml(parseJson('{"id":9007199254740993}'))).toBe('id: 9007199254740993');
  });
});

describe('encodings', () => {
  const utf16 = Buffer.from('\uFEFFa: é', 'utf16le');

  test.each([
    ['UTF-8 with a mark', Buffer.from('\uFEFFa: é')],
    ['UTF-16LE', utf16],
    ['UTF-16BE', Buffer.from(utf16).swap16()],
  ])('%s', (_, bytes) => expect(decodeText(bytes)).toBe('a: é'));

  test('a code page is refused at its line, and so is UTF-16 with no mark', () => {
    expect(() => decodeText(Buffer.from('a: 1\nb: é', 'latin1'))).toThrow(
      expect.objectContaining({ line: 2 }),
    );
    expect(() => decodeText(Buffer.from('a: 1', 'utf16le'))).toThrow('no byte-order mark');
  });
});
