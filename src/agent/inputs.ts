import { fillTemplate, valueText } from '../api/template.ts';
import { isBigInteger } from '../lib/json.ts';
import type { Values } from './protocol.ts';

/** Linux refuses to start a program with a longer argument or `NAME=value`, and limits their sum too. */
const MAX_STRING_BYTES = 131_071;
const MAX_VARIABLES_BYTES = 1024 * 1024;

/** A value that cannot reach the program in the way that the program asks for it. */
export class UnfitInput extends Error {
  readonly reason: 'InvalidInputs' | 'InputsTooLarge';

  constructor(reason: UnfitInput['reason'], problem: string) {
    super(`${problem}; read the value from the file $TASKYARD_INPUTS instead`);
    this.reason = reason;
  }
}

function unfitForExec(subject: string, text: string, room = MAX_STRING_BYTES): UnfitInput | undefined {
  if (text.includes('\0'))
    return new UnfitInput('InvalidInputs', `${subject} has a NUL character, which Linux cannot pass`);
  const bytes = Buffer.byteLength(text);
  return bytes > room
    ? new UnfitInput('InputsTooLarge', `${subject} is ${bytes} bytes, and there is room for ${room}`)
    : undefined;
}

/** An input that cannot be a variable is only in the file. That is an error if one of `sources` names the variable. */
export function inputVariables(inputs: Values, sources: readonly string[]): Record<string, string> {
  const variables: Record<string, string> = {};
  let room = MAX_VARIABLES_BYTES;
  for (const [input, value] of Object.entries(inputs)) {
    if (typeof value === 'object' && !isBigInteger(value)) continue;
    const [name, text] = [`INPUT_${input.toUpperCase()}`, valueText(value)];
    const entry = `${name}=${text}`;
    const unfit = unfitForExec(
      `inputs.${input}: the variable ${name}`,
      entry,
      Math.min(room, MAX_STRING_BYTES),
    );
    if (unfit && sources.some((source) => source.split(/\W+/).includes(name))) throw unfit;
    if (unfit) continue;
    variables[name] = text;
    room -= Buffer.byteLength(entry);
  }
  return variables;
}

/** Replaces `{{inputs.NAME}}`. `field` names the argument in an error. */
export function fillArgument(field: string, argument: string, inputs: Values): string {
  const text = fillTemplate(argument, (placeholder) => {
    const name = placeholder.slice('inputs.'.length);
    return placeholder.startsWith('inputs.') && Object.hasOwn(inputs, name)
      ? valueText(inputs[name])
      : undefined;
  });
  const unfit = unfitForExec(`${field}: the argument`, text);
  if (unfit) throw unfit;
  return text;
}
