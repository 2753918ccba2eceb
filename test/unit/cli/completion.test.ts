import { expect, test } from 'vitest';
import { completions, type NameSource } from '../../../src/cli/completion/complete.ts';
import { createProgram } from '../../../src/cli/program.ts';

const program = createProgram();
const names: NameSource = async (placeholder, { args, flags }) => [
  {
    value: `${placeholder}/${args.join()}/${flags.namespace?.join() ?? ''}${placeholder === '--input' ? '=' : ''}`,
  },
];

test.each([
  ['re', 'report rerun :4'],
  ['trigger de', 'deactivate :4'],
  ['run t --mem', '--memory :4'],
  ['get -o ', 'wide name json yaml :4'],
  ['get --output=j', '--output=json :4'],
  ['-n prod run ', 'task//prod :4'],
  ['run --namespace=prod --local t -i ', '--input/t/prod= :6'],
  ['abort a b ', 'runs/a,b/ :4'],
  ['logs a ', ':4'],
  ['run -f ', ':0'],
  ['completion z', 'zsh :4'],
])('%j', async (line, expected) => {
  const lines = await completions(program, line.split(' '), names);
  expect(lines.map((one) => one.split('\t')[0]).join(' ')).toBe(expected);
});
