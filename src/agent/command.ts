import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import { createServer } from 'node:net';
import type { Server } from 'node:net';
import { join } from 'node:path';
import { fillArgument, inputVariables } from './inputs.ts';
import { parseJson } from '../lib/json.ts';
import { identityVariables } from './assignment.ts';
import type { Assignment, Running, Site } from './assignment.ts';
import { Child, describeExit, findProgram } from './child.ts';
import { failed, readOutputs } from './endings.ts';
import type { Action } from './hosts/protocol.ts';
import { readLines, toLine } from './lines.ts';
import { MAX_VALUE_BYTES } from './protocol.ts';
import type { Program } from './protocol.ts';

type Runnable = Exclude<Program, { kind: 'handler' }>;

/** Writes an attempt's files, and returns what starts its command or script. */
export async function prepareCommand(
  program: Runnable,
  task: Assignment,
  site: Site,
): Promise<() => Running> {
  const path = (name: string): string => join(task.directory, name);
  const env = {
    ...site.env,
    ...inputVariables(task.inputs, program.kind === 'script' ? [program.source] : program.argv),
    // Reports and checkpoints are not kept unless the task declares them, but writing one is no error.
    TASKYARD_REPORT: path('report.html'),
    ...identityVariables(task),
    TASKYARD_INPUTS: path('inputs.json'),
    TASKYARD_OUTPUTS: path('outputs.json'),
    TASKYARD_SOCKET: path('socket'),
    TASKYARD_CALL: path('call'),
    TASKYARD_SAVE_CHECKPOINT: path('checkpoint-now'),
  };
  await Promise.all([
    writeFile(env.TASKYARD_INPUTS, JSON.stringify(task.inputs)),
    writeFile(env.TASKYARD_CALL, clientScript(site, env.TASKYARD_SOCKET, 'call'), { mode: 0o755 }),
    writeFile(env.TASKYARD_SAVE_CHECKPOINT, clientScript(site, env.TASKYARD_SOCKET, 'checkpoint'), {
      mode: 0o755,
    }),
    program.kind === 'script' && writeFile(path('script'), program.source, { mode: 0o755 }),
  ]);
  const argv =
    program.kind === 'script'
      ? [...interpreterOf(program.source, site), path('script')]
      : program.argv.map((argument, index) => fillArgument(`command[${index}]`, argument, task.inputs));
  const server = await serveActions(env.TASKYARD_SOCKET, task);

  return () => {
    const child = new Child(argv, { env, output: (stream, data) => task.log.write(stream, data) });
    const ended = child.exited.then((exit) => {
      server.close();
      if ('startError' in exit) return failed('StartError', exit.startError, { exitCode: exit.code });
      if (exit.code !== 0) return failed('Error', `The task ${describeExit(exit)}.`, { exitCode: exit.code });
      return readOutputs(env.TASKYARD_OUTPUTS, task.job);
    });
    return { ended, stop: (graceMs) => child.stop(graceMs), signal: (signal) => child.signal(signal) };
  };
}

/** Reads the `#!` line as the kernel would, so that a missing interpreter is named in the error. */
function interpreterOf(source: string, site: Site): string[] {
  const [, program, argument] = /^#![ \t]*(\S+)[ \t]*([^\r\n]*)/.exec(source) ?? [];
  if (!program) return findProgram('sh', site.env) ? ['sh'] : site.installation.shell;
  return argument?.trim() ? [program, argument.trim()] : [program];
}

function clientScript({ installation }: Site, socket: string, verb: string): string {
  const words = [...installation.withoutEnv, ...installation.node, installation.client, socket, verb];
  const quoted = words.map((word) => `'${word.replaceAll("'", `'\\''`)}'`);
  return `#!${installation.shell.join(' ')}\nexec ${quoted.join(' ')} "$@"\n`;
}

/** One action and its reply for each connection. */
async function serveActions(path: string, task: Assignment): Promise<Server> {
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    socket.on('error', (error) => task.log.note(`a request on $TASKYARD_SOCKET failed: ${error.message}`));
    readLines(
      socket,
      () => MAX_VALUE_BYTES,
      (line) => void task.act(parseJson(line) as Action).then((reply) => socket.end(toLine(reply))),
    );
  });
  await once(server.listen(path).unref(), 'listening');
  return server;
}
