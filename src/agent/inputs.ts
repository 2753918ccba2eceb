import { fillTemplate, valueText } from '../api/template.ts';
import { isBigInteger } from '../lib/json.ts';
import type { Values } from './protocol.ts';

/** The kernel refuses a long variable, and limits their sum. */
const MAX_VARIABLE_BYTES = 16 * 1024;

export function inputVariables(inputs: Values): Record<string, string> {
  const variables: Record<string, string> = {};
  for (const [name, value] of Object.entries(inputs)) {
    if (typeof value === 'object' && !isBigInteger(value)) continue;
    const text = valueText(value);
    if (Buffer.byteLength(text) <= MAX_VARIABLE_BYTES && !text.includes('\0'))
      variables[`INPUT_${name.toUpperCase()}`] = text;
  }
  return variables;
}

export function substituteInputs(argument: string, inputs: Values): string {
  return fillTemplate(argument, (field) => {
    const name = field.slice('inputs.'.length);
    return field.startsWith('inputs.') && Object.hasOwn(inputs, name) ? valueText(inputs[name]) : undefined;
  });
}
