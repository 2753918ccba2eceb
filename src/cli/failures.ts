import { ExitCode, explainError } from './errors.ts';
import { err, inert, note } from './terminal/style.ts';

export function printError(error: unknown): void {
  const { message, advice } = explainError(error);
  note(`${err(['red', 'bold'], 'error:')} ${inert(message)}`);
  if (advice) note(err('dim', inert(advice)));
  if (process.env.TASKYARD_DEBUG) console.error(error);
}

/** Acts on each in turn. One that fails does not hold back the rest, but it does set the exit code. */
export async function forEach<T>(items: Iterable<T>, act: (item: T) => Promise<void>): Promise<number> {
  let code: number = ExitCode.ok;
  for (const item of items) {
    await act(item).catch((error: unknown) => {
      printError(error);
      code = ExitCode.error;
    });
  }
  return code;
}
