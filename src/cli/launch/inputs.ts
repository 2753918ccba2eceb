import { fieldPath } from '../../api/problem.ts';
import type { MapSpec } from '../../api/run.ts';
import type { Declarations } from '../../api/values.ts';
import { typedInput } from '../../client/typed-input.ts';
import { isJsonObject, parseJson, type Json, type JsonObject } from '../../lib/json.ts';
import { CommandError } from '../errors.ts';
import { parseDocuments, parseValue } from '../files/parse.ts';
import { readText } from '../files/read.ts';
import { namedFile, splitPair } from '../flag-values.ts';
import type { InputFlags, MapFlags } from '../syntax/run-flags.ts';
import { err, note } from '../terminal/style.ts';
import { formatFinding } from '../validate/findings.ts';

function declarationOf(declared: Declarations, name: string): Declarations[string] | undefined {
  return Object.hasOwn(declared, name) ? declared[name] : undefined;
}

/** The one value in a YAML or JSON file. */
async function readValue(file: string): Promise<Json> {
  const text = await readText(file);
  try {
    // JSON keeps integers of any size, and is read many times faster.
    return parseJson(text);
  } catch {
    const {
      documents: [document, ...more],
      findings: [mistake],
    } = parseDocuments(file, text);
    if (mistake) throw new CommandError(`${file}:${mistake.line}:${mistake.column}: ${mistake.message}`);
    if (more.length > 0) throw new CommandError(`${file} has several documents, and must have one.`);
    for (const { path, part, message } of document?.surprises ?? []) {
      const field = fieldPath(path);
      if (document)
        note(formatFinding(err, { ...document.locate(field, part), severity: 'warning', field, message }));
    }
    return document?.value ?? null;
  }
}

export async function readMap(file: string, what: string): Promise<JsonObject> {
  const value = (await readValue(file)) ?? {};
  if (!isJsonObject(value)) throw new CommandError(`${file} must hold a map of ${what}.`);
  return value;
}

async function inputsInFile(flag: string, declared: Declarations): Promise<JsonObject> {
  const { name, file } = namedFile(flag);
  if (name === undefined) return readMap(file, 'inputs; for one input, write --input-file NAME=FILE');
  const declaration = declarationOf(declared, name);
  const structured = declaration?.type === 'array' || declaration?.type === 'object';
  return { [name]: structured ? await readValue(file) : typedInput(await readText(file), declaration) };
}

/** Later files win over earlier ones, and -i over all files. */
export async function gatherInputs(flags: InputFlags, declared: Declarations = {}): Promise<JsonObject> {
  const entries: [string, Json][] = [];
  for (const flag of flags.inputFile ?? [])
    entries.push(...Object.entries(await inputsInFile(flag, declared)));
  for (const flag of flags.input ?? []) {
    const [name, text] = splitPair(flag, '-i');
    entries.push([name, typedInput(text, declarationOf(declared, name), parseValue)]);
  }
  return Object.fromEntries(entries);
}

async function gatherItems(
  { items, itemsFile }: MapFlags,
  declaration: Declarations[string] | undefined,
): Promise<Json | undefined> {
  if (items !== undefined) return typedInput(items, { type: 'array' }, parseValue);
  if (itemsFile === undefined) return undefined;
  if (/\.(json|ya?ml)$/i.test(itemsFile)) return readValue(itemsFile);
  const lines = (await readText(itemsFile))
    .split(/\r\n?|\n/)
    .map((line) => line.trim())
    .filter(Boolean);
  if (lines.length === 0)
    throw new CommandError(`${itemsFile} is empty.`, 'For a map over nothing, give --items [].');
  return lines.map((line) => typedInput(line, declaration, parseValue));
}

export async function gatherMap(flags: MapFlags, declared: Declarations = {}): Promise<MapSpec | undefined> {
  const { map: input, count, parallelism, minSuccessRatio } = flags;
  const source = flags.items ?? flags.itemsFile ?? count;
  if (input === undefined) {
    if ((source ?? parallelism ?? minSuccessRatio) === undefined) return undefined;
    throw new CommandError('A map needs --map INPUT, the input that gets each item.');
  }
  if (source === undefined) throw new CommandError('--map needs one of --items, --items-file and --count.');
  const items = await gatherItems(flags, declarationOf(declared, input));
  if (items !== undefined && !Array.isArray(items))
    throw new CommandError('The items must be a list, such as [1, 2, 3].');
  return { input, items, count, parallelism, minSuccessRatio };
}
