import { CommanderError } from 'commander';
import { ExitCode } from './errors.ts';
import { printError } from './failures.ts';
import { createProgram } from './program.ts';

function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? ExitCode.ok : ExitCode.error;
  printError(error);
  return ExitCode.error;
}

// The reader has had enough, as in `taskyard logs RUN | head`.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) =>
    process.exit(error.code === 'EPIPE' ? ExitCode.brokenPipe : ExitCode.error),
  );
}

try {
  await createProgram().parseAsync();
} catch (error) {
  process.exitCode = report(error);
}
// Open connections must not hold the process, but a pipe must get all that was written.
await Promise.all(
  [process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write('', done))),
);
process.exit();
