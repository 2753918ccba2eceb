// The program behind $TASKYARD_CALL and $TASKYARD_SAVE_CHECKPOINT.
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { parseArgs } from 'node:util';
import { isJsonObject, parseJson } from '../lib/json.ts';
import { errorMessage } from '../lib/text.ts';
import type { Action } from './hosts/protocol.ts';
import { toLine } from './lines.ts';
import type { Reply, Values } from './protocol.ts';

const USAGE = `Usage: $TASKYARD_CALL TASK [INPUTS] [--overrides OVERRIDES] [--map MAP]
Each of INPUTS, OVERRIDES and MAP is a JSON object, @FILE, or - for standard input.`;

async function readObject(name: string, argument: string | undefined): Promise<Values | undefined> {
  if (argument === undefined) return undefined;
  try {
    const given = argument.startsWith('@') ? readFileSync(argument.slice(1), 'utf8') : argument;
    const value = parseJson(argument === '-' ? await text(process.stdin) : given);
    if (isJsonObject(value)) return value;
  } catch (error) {
    throw new Error(`${name}: ${errorMessage(error)}`, { cause: error });
  }
  throw new Error(`${name} must be a JSON object`);
}

async function readCall(args: string[]): Promise<Action> {
  const options = { overrides: { type: 'string' }, map: { type: 'string' } } as const;
  const { values, positionals } = parseArgs({ args, options, allowPositionals: true });
  const [task, inputs, ...extra] = positionals;
  if (!task || extra.length > 0) throw new Error('give a task, and at most one object of inputs');
  return {
    action: 'call',
    task,
    inputs: await readObject('INPUTS', inputs),
    overrides: await readObject('OVERRIDES', values.overrides),
    map: await readObject('MAP', values.map),
  };
}

async function main([path = '', verb, ...args]: string[]): Promise<number> {
  let action: Action;
  try {
    action = verb === 'call' ? await readCall(args) : { action: 'checkpoint' };
  } catch (error) {
    console.error(`taskyard: ${errorMessage(error)}\n${USAGE}`);
    return 2;
  }
  const reply = parseJson(await text(connect(path).end(toLine(action)))) as Reply;
  if (verb === 'call') process.stdout.write(toLine('value' in reply ? reply.value : reply));
  if ('value' in reply) return 0;
  console.error(`taskyard: ${reply.error.reason}: ${reply.error.message}`);
  return 1;
}

process.exitCode = await main(process.argv.slice(2));
