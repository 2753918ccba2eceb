import { InvalidArgumentError, Option, type Command } from 'commander';
import { out } from '../terminal/style.ts';

type Outcome = number | void;

/** An action whose code is loaded on use. It gets the arguments, then the options of all levels, and may return an exit code. */
export function lazily(
  load: () => Promise<(...args: never[]) => Outcome | Promise<Outcome>>,
): (this: Command) => Promise<void> {
  return async function () {
    const action = await load();
    const args = [...(this.processedArgs as unknown[]), { ...this.optsWithGlobals(), ...this.opts() }];
    process.exitCode = (await action(...(args as never[]))) ?? 0;
  };
}

export function repeatable(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function wholeNumber(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError('It must be a whole number.');
  return Number(text);
}

export function fraction(text: string): number {
  if (!/^(0?\.\d+|0|1(\.0+)?)$/.test(text)) throw new InvalidArgumentError('It must be from 0 to 1.');
  return Number(text);
}

export function outputOption(...formats: string[]): Option {
  return new Option('-o, --output <format>', 'the output format').choices(formats);
}

export function withConnection(command: Command): Command {
  return command
    .optionsGroup('Cluster:')
    .option('-n, --namespace <namespace>', "the namespace (default: the context's)")
    .option('--context <context>', 'the kubeconfig context')
    .option('--kubeconfig <file>', 'the kubeconfig (default: $KUBECONFIG, or ~/.kube/config)')
    .option('--as <user>', 'a user to impersonate')
    .optionsGroup('Options:');
}

export interface FileOptions {
  filename?: string[];
  recursive?: boolean;
}

export function withFiles(command: Command, purpose: string): Command {
  return command
    .option('-f, --filename <file>', `${purpose}: a file, a directory or -; repeatable`, repeatable)
    .option('-R, --recursive', 'also look in the subdirectories of -f');
}

export function examples(...lines: string[]): string {
  return `\n${out('bold', 'Examples:')}\n${lines.map((line) => `  taskyard ${line}`).join('\n')}`;
}
