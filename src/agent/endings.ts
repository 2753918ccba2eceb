import { readFile, stat } from 'node:fs/promises';
import { isJsonObject, jsonBytes, parseJson } from '../lib/json.ts';
import type { Json } from '../lib/json.ts';
import { abbreviate, errorMessage } from '../lib/text.ts';
import { MAX_FAILURE_CHARS, MAX_VALUE_BYTES } from './protocol.ts';
import type { Ending, Failure, FailureReason, Job, Values } from './protocol.ts';

type Contract = Pick<Job, 'outputs' | 'maxOutputBytes'>;

export function failed(reason: FailureReason, message: string, details?: Partial<Failure>): Ending {
  return { failure: { ...details, reason, message: abbreviate(message, MAX_FAILURE_CHARS).toWellFormed() } };
}

export function outputLimit(job: Contract): number {
  return Math.min(job.maxOutputBytes, MAX_VALUE_BYTES);
}

export function tooLarge(bytes: number, job: Contract): Ending {
  return failed(
    'OutputsTooLarge',
    `The outputs are ${bytes} bytes and maxInlineIOBytes allows ${outputLimit(job)}. ` +
      'Raise it, or write the data elsewhere and return its address.',
  );
}

function withinLimit(outputs: Values, job: Contract): Ending {
  const bytes = jsonBytes(outputs);
  return bytes > outputLimit(job) ? tooLarge(bytes, job) : { outputs };
}

/** An object is the outputs. Any other value is the only declared output, or `result`. */
export function returned(value: Json | undefined, job: Contract): Ending {
  if (isJsonObject(value)) return withinLimit(value, job);
  if (value === undefined || (value === null && job.outputs.length !== 1)) return { outputs: {} };
  if (job.outputs.length > 1) {
    return failed(
      'InvalidOutputs',
      `The task declares the outputs ${job.outputs.join(', ')}, so its handler must return an object with those keys.`,
    );
  }
  return withinLimit({ [job.outputs[0] ?? 'result']: value }, job);
}

/** White space and escapes make a file longer than the value that it holds. */
const FILE_ALLOWANCE = 6;

export async function readOutputs(path: string, job: Contract): Promise<Ending> {
  const size = (await stat(path).catch(() => undefined))?.size ?? 0;
  if (size > Math.min(outputLimit(job) * FILE_ALLOWANCE + 4096, MAX_VALUE_BYTES * 2))
    return tooLarge(size, job);
  try {
    const text = size === 0 ? '' : (await readFile(path, 'utf8')).trim();
    const value = text ? parseJson(text) : {};
    if (isJsonObject(value)) return withinLimit(value, job);
    return failed('InvalidOutputs', '$TASKYARD_OUTPUTS must hold a JSON object, such as {"count": 3}.');
  } catch (error) {
    return failed('InvalidOutputs', `$TASKYARD_OUTPUTS does not hold valid JSON: ${errorMessage(error)}`);
  }
}
