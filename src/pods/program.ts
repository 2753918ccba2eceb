// Runs a command or a script with nothing but the kubelet's help. The script and the inputs travel as annotations,
// which the downward API turns into files, so the image needs no shell and no writable directory.
import type { V1Container } from '@kubernetes/client-node';
import { fillArgument, inputVariables, UnfitInput } from '../agent/inputs.ts';
import type { RunConfig } from '../api/run-config.ts';
import { jsonBytes, type JsonObject } from '../lib/json.ts';
import { Annotation, literal, mapPrimary, PodError, type PodTemplate } from './pod.ts';
import { literalEnv, withEnv, withMounts } from './template.ts';

const DIRECTORY = '/taskyard/task';
const SCRIPT_FILE = 'script';
const INPUTS_FILE = 'inputs.json';

/** A pod's annotations may take 256 KiB in all. The rest is left to the pod template and to webhooks. */
const MAX_PAYLOAD_BYTES = 240 * 1024;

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

function fillArguments(field: string, list: string[] | undefined, inputs: JsonObject): string[] | undefined {
  return list?.map((argument, index) => literal(fillArgument(`${field}[${index}]`, argument, inputs)));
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
  const { script = '', command = [], args = [] } = program;
  try {
    const variables = literalEnv({
      ...inputVariables(inputs, [script, ...command, ...args]),
      TASKYARD_INPUTS: `${DIRECTORY}/${INPUTS_FILE}`,
    });
    const commanded = mapPrimary(template, (primary) => withCommand(primary, program, inputs));
    return withDefaultSignals(withFiles(withEnv(commanded, variables), program, inputs), program);
  } catch (error) {
    throw error instanceof UnfitInput ? new PodError(error.reason, error.message) : error;
  }
}
