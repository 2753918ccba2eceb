// The mistakes that a schema cannot see, because they span fields or objects.
import { describeProblems, nestingProblems, schemaProblems, type Problem } from '../api/problem.ts';
import { amount, formatBytes } from '../api/quantity.ts';
import { agentFeature, isPooled, type RunConfig } from '../api/run-config.ts';
import type { MapSpec } from '../api/run.ts';
import { FIXED_WHILE_REUSABLE, type Overrides } from '../api/settings.ts';
import { taskSpec, type TaskSpec } from '../api/task.ts';
import { templateFields } from '../api/template.ts';
import { typeMismatch, valueProblems, type Declarations } from '../api/values.ts';
import { jsonBytes, type JsonObject } from '../lib/json.ts';
import type { Failure } from './executor.ts';
import { linkProblems } from './links.ts';

const DEFAULT_MAX_IO_BYTES = 10 * 1024 ** 2;
/** What the agent's protocol can carry. */
const LARGEST_MAX_IO_BYTES = 64 * 1024 ** 2;

export function maxIOBytes({ maxInlineIOBytes }: Pick<RunConfig, 'maxInlineIOBytes'>): number {
  return maxInlineIOBytes === undefined ? DEFAULT_MAX_IO_BYTES : amount(maxInlineIOBytes);
}

function undeclared(name: string, declared: Declarations = {}): string | undefined {
  if (Object.hasOwn(declared, name)) return undefined;
  return `names the input ${name}, but the task declares: ${Object.keys(declared).join(', ') || 'none'}`;
}

function at(field: string, message: string | undefined | false): Problem[] {
  return message ? [{ field, message }] : [];
}

function argumentProblems(task: TaskSpec): Problem[] {
  return (['command', 'args'] as const).flatMap((list) =>
    (task[list] ?? []).flatMap((argument, index) =>
      templateFields(argument)
        .filter((field) => field.startsWith('inputs.'))
        .flatMap((field) =>
          at(`spec.${list}[${index}]`, undeclared(field.slice('inputs.'.length), task.inputs)),
        ),
    ),
  );
}

function declarationProblems({ inputs = {}, handler }: TaskSpec): Problem[] {
  const byVariable = Map.groupBy(Object.keys(inputs), (name) => name.toUpperCase());
  return Object.entries(inputs).flatMap(([name, { type, default: fallback = null }]) => {
    const first = byVariable.get(name.toUpperCase())?.[0];
    const clash =
      !handler && first !== name && `and ${first} are both $INPUT_${name.toUpperCase()}; rename one`;
    return [
      ...at(`spec.inputs.${name}.default`, fallback !== null && typeMismatch(type, fallback)),
      ...at(`spec.inputs.${name}`, clash),
    ];
  });
}

function entrypointProblems(config: RunConfig): Problem[] {
  const feature = agentFeature(config);
  const hasCode = config.command?.length || config.script || config.handler || config.plugin?.resource;
  return at(
    'command',
    feature &&
      !hasCode &&
      `is needed with ${feature}, which cannot wrap the image's entrypoint; name it in the Task`,
  );
}

export function taskProblems(task: TaskSpec): Problem[] {
  const malformed = schemaProblems(taskSpec, task);
  if (malformed.length > 0) return malformed;
  return [
    ...argumentProblems(task),
    ...declarationProblems(task),
    ...linkProblems(task.links, task.inputs, 'spec.links'),
  ];
}

/** Problems that appear only when the three levels come together. */
export function configProblems(config: RunConfig, overrides: Overrides = {}): Problem[] {
  const refused = isPooled(config)
    ? FIXED_WHILE_REUSABLE.filter((name) => overrides[name] !== undefined)
    : [];
  const memory = config.resources?.memory ?? config.resources?.limits?.memory;
  return [
    ...refused.flatMap((name) =>
      at(
        `spec.overrides.${name}`,
        'cannot change in a warm container; add reusable: {enabled: false} to the overrides',
      ),
    ),
    ...entrypointProblems(config),
    ...linkProblems(overrides.links, config.inputs, 'spec.overrides.links'),
    ...(config.cache?.ignoredInputs ?? []).flatMap((name) =>
      // An environment's list serves many tasks, so only the run's own must match.
      at('spec.overrides.cache.ignoredInputs', overrides.cache && undeclared(name, config.inputs)),
    ),
    ...at(
      'onOutOfMemory',
      config.onOutOfMemory && !memory && 'has nothing to multiply; set resources.memory',
    ),
    ...at(
      'maxInlineIOBytes',
      maxIOBytes(config) > LARGEST_MAX_IO_BYTES && `may be at most ${formatBytes(LARGEST_MAX_IO_BYTES)}`,
    ),
  ];
}

function mapProblems(
  declared: Declarations,
  inputs: JsonObject,
  { input, items, count }: MapSpec,
): Problem[] {
  const { [input]: mapped, ...others } = declared;
  if (!mapped || !Object.hasOwn(declared, input)) return at('spec.map.input', undeclared(input, declared));
  const { [input]: alsoGiven, ...shared } = inputs;
  const mismatch = (item: NonNullable<typeof items>[number]): string | undefined =>
    item === null && mapped.default === null ? undefined : typeMismatch(mapped.type, item);
  return [
    ...valueProblems(others, shared, 'spec.inputs'),
    ...at(`spec.inputs.${input}`, alsoGiven !== undefined && 'is also map.input; remove it here'),
    ...(items ?? []).flatMap((item, index) => at(`spec.map.items[${index}]`, mismatch(item))),
    ...at(
      'spec.map.count',
      count !== undefined && mismatch(0) && `gives integers, but ${input} is of type ${mapped.type}`,
    ),
  ];
}

export function inputProblems(
  declared: Declarations = {},
  inputs: JsonObject = {},
  map?: MapSpec,
): Problem[] {
  return map ? mapProblems(declared, inputs, map) : valueProblems(declared, inputs, 'spec.inputs');
}

function tooLarge(what: 'inputs' | 'outputs', values: JsonObject, config: RunConfig): Failure | undefined {
  const [bytes, limit] = [jsonBytes(values), maxIOBytes(config)];
  if (bytes <= limit || Object.keys(values).length === 0) return undefined;
  return {
    kind: 'permanent',
    reason: what === 'inputs' ? 'InputsTooLarge' : 'OutputsTooLarge',
    message: `The ${what} are ${bytes} bytes, and maxInlineIOBytes is ${limit}. Pass a reference to the data, or raise it.`,
  };
}

export function invalid(reason: Failure['reason'], problems: readonly Problem[]): Failure | undefined {
  return problems.length > 0 ? { kind: 'permanent', reason, message: describeProblems(problems) } : undefined;
}

export function checkInputs(config: RunConfig, inputs: JsonObject, map?: MapSpec): Failure | undefined {
  return (
    invalid('InvalidInputs', nestingProblems({ inputs, map }, 'spec')) ??
    tooLarge('inputs', inputs, config) ??
    invalid('InvalidInputs', inputProblems(config.inputs, inputs, map))
  );
}

/** A task that declares no outputs may return any. */
export function checkOutputs(config: RunConfig, outputs: JsonObject): Failure | undefined {
  const tooDeep = invalid('InvalidOutputs', nestingProblems(outputs, 'outputs'));
  if (tooDeep) return tooDeep;
  const declared = config.outputs ?? {};
  const problems = Object.keys(declared).length > 0 ? valueProblems(declared, outputs, 'outputs') : [];
  return tooLarge('outputs', outputs, config) ?? invalid('InvalidOutputs', problems);
}
