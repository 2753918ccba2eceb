import type { Command, Option } from 'commander';
import { print } from '../terminal/style.ts';
import type { Candidate, Typed } from './types.ts';

/** Finds the names of objects for a placeholder such as `task`. */
export type NameSource = (placeholder: string, typed: Typed) => Promise<Candidate[]>;

const Directive = { files: 0, noFiles: 4, noSpace: 6 } as const;

function optionNamed({ options }: Command, flag: string): Option | undefined {
  return options.find(({ long, short }) => flag === long || flag === short);
}

function readTyped(program: Command, words: readonly string[]): Typed {
  const typed: Typed = { command: program, args: [], flags: {} };
  const give = (option: Option, value: string): unknown =>
    (typed.flags[option.attributeName()] ??= []).push(value);
  for (const word of words) {
    const { pending, command } = typed;
    typed.pending = undefined;
    const [flag = '', value] = word.split(/=(.*)/s);
    const option = optionNamed(command, flag);
    const subcommand = command.commands.find((one) => [one.name(), ...one.aliases()].includes(word));
    if (pending) give(pending, word);
    else if (option?.required && value === undefined) typed.pending = option;
    else if (option) give(option, value ?? '');
    else if (subcommand) typed.command = subcommand;
    else if (!word.startsWith('-')) typed.args.push(word);
  }
  return typed;
}

function choices(values: readonly string[]): Candidate[] {
  return values.map((value) => ({ value }));
}

async function valuesOf(option: Option, typed: Typed, names: NameSource): Promise<Candidate[] | 'files'> {
  if (option.argChoices) return choices(option.argChoices);
  return option.flags.includes('file>') ? 'files' : names(`--${option.name()}`, typed);
}

async function candidatesFor(
  typed: Typed,
  current: string,
  names: NameSource,
): Promise<Candidate[] | 'files'> {
  const { command, args, pending } = typed;
  const help = command.createHelp();
  if (pending) return valuesOf(pending, typed, names);
  const joined = current.includes('=') && optionNamed(command, current.slice(0, current.indexOf('=')));
  if (joined) {
    const values = await valuesOf(joined, typed, names);
    return values === 'files'
      ? values
      : values.map((one) => ({ ...one, value: `${joined.long}=${one.value}` }));
  }
  if (current.startsWith('-'))
    return help.visibleOptions(command).map(({ long = '', description }) => ({ value: long, description }));
  if (command.commands.length > 0) {
    return help
      .visibleCommands(command)
      .map((one) => ({ value: one.name(), description: help.subcommandDescription(one) }));
  }
  const last = command.registeredArguments.at(-1);
  const argument = command.registeredArguments[args.length] ?? (last?.variadic ? last : undefined);
  if (!argument) return [];
  if (argument.argChoices) return choices(argument.argChoices);
  return argument.name() === 'files' ? 'files' : names(argument.name(), typed);
}

/** The lines that answer a shell. The last of `words` is the one being typed, and may be empty. */
export async function completions(
  program: Command,
  words: readonly string[],
  names: NameSource,
): Promise<string[]> {
  const current = words.at(-1) ?? '';
  const found = await candidatesFor(readTyped(program, words.slice(0, -1)), current, names);
  if (found === 'files') return [`:${Directive.files}`];
  const matching = found.filter(({ value }) => value.startsWith(current));
  const open = matching.length > 0 && matching.every(({ value }) => value.endsWith('='));
  return [
    ...matching.map(({ value, description }) => (description ? `${value}\t${description}` : value)),
    `:${open ? Directive.noSpace : Directive.noFiles}`,
  ];
}

const PATIENCE_MS = 3000;

export async function printCompletions(program: Command, words: string[]): Promise<void> {
  const names: NameSource = async (placeholder, typed) => {
    const { namesFor } = await import('./names.ts');
    // A shell that hangs or shows an error is worse than one with nothing to offer.
    const late = new Promise<Candidate[]>((resolve) => setTimeout(resolve, PATIENCE_MS, []));
    return Promise.race([namesFor(placeholder, typed).catch(() => []), late]);
  };
  print(...(await completions(program, words, names)));
}
