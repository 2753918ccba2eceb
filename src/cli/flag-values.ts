import { CommandError } from './errors.ts';

/** Splits at the first `=`. The value is never quoted in a message: it may be a secret. */
export function splitPair(text: string, flag: string, form = 'NAME=VALUE'): [name: string, value: string] {
  const equals = text.indexOf('=');
  if (equals < 1) throw new CommandError(`${flag} takes ${form}.`);
  return [text.slice(0, equals), text.slice(equals + 1)];
}

export function pairs(texts: readonly string[] | undefined, flag: string): Record<string, string> {
  return Object.fromEntries((texts ?? []).map((text) => splitPair(text, flag)));
}

/** `NAME=FILE` or a bare `FILE`, which may itself have a `=` after a `/`. */
export function namedFile(text: string): { name?: string; file: string } {
  const [, name, file = text] = /^([^=/\\]+)=(.+)$/s.exec(text) ?? [];
  return { name, file };
}
