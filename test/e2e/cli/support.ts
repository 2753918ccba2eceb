import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { clusterEnv, projectRoot, tryRun, waitFor, type Manifest, type Outcome } from '../support/index.ts';

export const BIN = join(projectRoot, 'bin/taskyard.cjs');

type Variables = Record<string, string | undefined>;

function variables(env?: Variables): Variables {
  return { ...clusterEnv(), NO_COLOR: '1', FORCE_COLOR: undefined, ...env };
}

/** Runs the built program. A string is split at spaces. */
export function taskyard(
  args: string | string[],
  options: { env?: Variables; input?: string } = {},
): Promise<Outcome> {
  const words = typeof args === 'string' ? args.split(' ') : args;
  return tryRun([process.execPath, BIN, ...words], { ...options, env: variables(options.env) });
}

/** The program with `-n` given. `ok` returns standard output, and throws unless the exit code is 0. */
export function cliIn({ name }: { name: string }, env?: Variables) {
  const cli = (line: string, ...more: string[]) =>
    taskyard([...line.split(' '), ...more, '-n', name], { env });
  const ok = async (line: string, ...more: string[]) => {
    const { code, stdout, stderr } = await cli(line, ...more);
    if (code !== 0) throw new Error(`taskyard ${line} exited with ${code}\n${stderr}${stdout}`);
    return stdout;
  };
  return Object.assign(cli, { ok });
}

/** For a command that goes on. `output` has both of its streams. */
export function startTaskyard(line: string, defer: (undo: () => unknown) => void, env?: Variables) {
  const child = spawn(process.execPath, [BIN, ...line.split(' ')], {
    env: { ...process.env, ...variables(env) },
  });
  defer(() => child.kill());
  let output = '';
  for (const stream of [child.stdout, child.stderr])
    stream.setEncoding('utf8').on('data', (text: string) => (output += text));
  return {
    output: () => output,
    printed: (pattern: RegExp) =>
      waitFor(
        () => output,
        (text) => pattern.test(text),
      ),
    interrupt: () => child.kill('SIGINT'),
    exited: once(child, 'close').then(([code]) => code as number),
  };
}

export function writeManifests(directory: string, ...manifests: Manifest[]): string {
  const file = join(directory, 'manifests.json');
  writeFileSync(file, JSON.stringify({ apiVersion: 'v1', kind: 'List', items: manifests }));
  return file;
}

export const python = (...lines: string[]) => ({ runtime: 'python', source: lines.join('\n') });
