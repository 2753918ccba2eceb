// Runs a command or a script with nothing but the kubelet's help. The script and the inputs travel as annotations,
// which the downward API turns into files, so the image needs no shell and no writable directory.
import type { V1Container } from '@kubernetes/client-node';
import type { RunConfig } from '../api/run-config.ts';
import { fillTemplate, valueText } from '../api/template.ts';
import { isJsonObject, jsonBytes, type JsonObject } from '../lib/json.ts';
import { Annotation, literal, mapPrimary, PodError, type PodTemplate } from './pod.ts';
import { literalEnv, withEnv, withMounts } from './template.ts';

const DIRECTORY = '/taskyard/task';
const SCRIPT_FILE = 'script';
const INPUTS_FILE = 'inputs.json';

/** Linux refuses to start a program with a longer argument or `NAME=value`. */
const MAX_STRING_BYTES = 131_071;
/** A pod's annotations may take 256 KiB in all. The rest is left to the pod template and to webhooks. */
export const MAX_PAYLOAD_BYTES = 240 * 1024;

export type Program = Pick<RunConfig, 'command' | 'args' | 'script'>;

/** Whether a plain pod can carry this script and these inputs. */
export function fitsPlainPod({ script = '' }: Program, inputs: JsonObject): boolean {
  return Buffer.byteLength(script) + jsonBytes(inputs) <= MAX_PAYLOAD_BYTES;
}

/** Reads `#!` as Linux does, except that the file need not be executable: a program, then at most one argument. */
export function interpreterOf(script: string): string[] {
  const [, program, argument] = /^#![ \t]*(\S+)(.*)/.exec(script) ?? [];
  return program === undefined ? ['sh'] : [program, argument?.trim() ?? ''].filter(Boolean);
}

function unfitForExec(text: string): PodError | undefined {
  if (text.includes('\0'))
    return new PodError('InvalidInputs', 'has a NUL character, which Linux cannot pass');
  const bytes = Buffer.byteLength(text);
  if (bytes <= MAX_STRING_BYTES) return undefined;
  return new PodError('InputsTooLarge', `is ${bytes} bytes, and Linux passes at most ${MAX_STRING_BYTES}`);
}

function refuse(subject: string, { reason, message }: PodError): never {
  throw new PodError(reason, `${subject} ${message}; read the value from the file $TASKYARD_INPUTS instead`);
}

/** An input that cannot be a variable is only in the file. That is an error if the program asks for the variable. */
function inputVariables(
  { command = [], args = [], script = '' }: Program,
  inputs: JsonObject,
): [string, string][] {
  return Object.entries(inputs).flatMap(([input, value]): [string, string][] => {
    if (value === null || Array.isArray(value) || isJsonObject(value)) return [];
    const [name, text] = [`INPUT_${input.toUpperCase()}`, valueText(value)];
    const unfit = unfitForExec(`${name}=${text}`);
    if (!unfit) return [[name, text]];
    const used = [script, ...command, ...args].some((source) => source.split(/\W+/).includes(name));
    return used ? refuse(`inputs.${input}: the variable ${name}`, unfit) : [];
  });
}

function fillArguments(field: string, list: string[] | undefined, inputs: JsonObject): string[] | undefined {
  const values = new Map(Object.entries(inputs).map(([name, value]) => [`inputs.${name}`, value]));
  return list?.map((argument, index) => {
    const text = fillTemplate(argument, (name) =>
      values.has(name) ? valueText(values.get(name)) : undefined,
    );
    const unfit = unfitForExec(text);
    return unfit ? refuse(`${field}[${index}]: the argument`, unfit) : literal(text);
  });
}

function withCommand(primary: V1Container, program: Program, inputs: JsonObject): V1Container {
  if (program.script !== undefined) {
    const command = [...interpreterOf(program.script).map(literal), `${DIRECTORY}/${SCRIPT_FILE}`];
    return { ...primary, command, args: undefined };
  }
  const command = fillArguments('command', program.command, inputs);
  const args = fillArguments('args', program.args, inputs);
  return command?.length ? { ...primary, command, args } : { ...primary, args: args ?? primary.args };
}

function withFiles(template: PodTemplate, { script }: Program, inputs: JsonObject): PodTemplate {
  const files = [{ path: INPUTS_FILE, key: Annotation.inputs as string, content: JSON.stringify(inputs) }];
  if (script !== undefined) files.push({ path: SCRIPT_FILE, key: Annotation.script, content: script });
  const name = 'taskyard-task';
  const items = files.map(({ path, key }) => ({
    path,
    fieldRef: { fieldPath: `metadata.annotations['${key}']` },
  }));
  const annotations = {
    ...template.metadata.annotations,
    ...Object.fromEntries(files.map(({ key, content }) => [key, content])),
  };
  return withMounts({ ...template, metadata: { ...template.metadata, annotations } }, [
    {
      volume: { name, downwardAPI: { items, defaultMode: 0o555 } },
      mount: { name, mountPath: DIRECTORY, readOnly: true },
    },
  ]);
}

/**
 * As process 1, a program with no handler for SIGTERM ignores it, and every abort would take the whole grace period.
 * In a shared namespace the sandbox is process 1. That is not done where it would show the task's processes to
 * another container, nor to an image's own entrypoint, which may be an init system.
 */
function withDefaultSignals(template: PodTemplate, { command, script }: Program): PodTemplate {
  const { containers, initContainers = [], hostPID } = template.spec;
  const alone = containers.length === 1 && !initContainers.some(({ restartPolicy }) => restartPolicy);
  if (!alone || hostPID || (script === undefined && !command?.length)) return template;
  return { ...template, spec: { shareProcessNamespace: true, ...template.spec } };
}

/** Makes the primary container run the task. Throws a PodError for inputs that a plain pod cannot deliver. */
export function withProgram(template: PodTemplate, program: Program, inputs: JsonObject): PodTemplate {
  if (!fitsPlainPod(program, inputs)) {
    throw new PodError(
      'InputsTooLarge',
      `inputs: with the script they are over the ${MAX_PAYLOAD_BYTES / 1024} KiB that a plain pod can carry; ` +
        'pass a reference to the data, or declare an output so that the agent delivers them',
    );
  }
  const variables = literalEnv({
    ...Object.fromEntries(inputVariables(program, inputs)),
    TASKYARD_INPUTS: `${DIRECTORY}/${INPUTS_FILE}`,
  });
  const commanded = mapPrimary(template, (primary) => withCommand(primary, program, inputs));
  return withDefaultSignals(withFiles(withEnv(commanded, variables), program, inputs), program);
}
