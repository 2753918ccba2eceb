import { runOperator } from '../../operator/run.ts';
import { CommandError } from '../errors.ts';

export function operator(flags: string[], ahead: object): Promise<number> {
  // It would serve another cluster or namespace than the one that seems to be named.
  if (Object.keys(ahead).length > 0) {
    throw new CommandError(
      'The operator has flags of its own, which go after its name.',
      'See: taskyard operator --help',
    );
  }
  return runOperator(flags);
}
