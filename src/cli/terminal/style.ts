import { stripVTControlCharacters, styleText } from 'node:util';
import type { Phase } from '../../api/run-status.ts';

type Format = Parameters<typeof styleText>[0];
export type Style = (format: Format, text: string) => string;

/** Node decides from the stream, `NO_COLOR`, `FORCE_COLOR` and `TERM`. */
function styleFor(stream: NodeJS.WriteStream): Style {
  return (format, text) => text && styleText(format, text, { stream });
}

export const out = styleFor(process.stdout);
export const err = styleFor(process.stderr);

const PHASES: Record<Phase, { mark: string; color: Format }> = {
  Queued: { mark: '○', color: 'yellow' },
  WaitingForResources: { mark: '○', color: 'yellow' },
  Initializing: { mark: '◐', color: 'cyan' },
  Running: { mark: '●', color: 'cyan' },
  Succeeded: { mark: '✓', color: 'green' },
  Failed: { mark: '✗', color: 'red' },
  TimedOut: { mark: '✗', color: 'red' },
  Aborted: { mark: '■', color: 'magenta' },
};

export function inPhaseColor(style: Style, phase: Phase, text: string = phase): string {
  return style(PHASES[phase].color, text);
}

export function phaseMark(style: Style, phase: Phase): string {
  return inPhaseColor(style, phase, PHASES[phase].mark);
}

/** Text from an object or a task, without the control characters that would command a terminal. */
export function inert(text: string): string {
  return stripVTControlCharacters(text)
    .replaceAll('\r\n', '\n')
    .replace(/(?![\n\t])[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, '\uFFFD');
}

/** A log line as a terminal would end up showing it. It keeps its colours and loses every other command. */
export function inertLogLine(line: string, stream: NodeJS.WriteStream): string {
  if (!stream.isTTY) return line;
  const lastDrawn = line.split('\r').findLast(Boolean) ?? '';
  // oxlint-disable-next-line no-control-regex -- these are the colours
  const parts = lastDrawn.split(/(\x1b\[[\d;]*m)/);
  const colors = stream.hasColors() && parts.length > 1;
  const shown = parts.map((part, index) => (colors && index % 2 === 1 ? part : inert(part))).join('');
  return colors ? `${shown}\x1b[0m` : shown;
}

export function print(...lines: string[]): void {
  if (lines.length > 0) process.stdout.write(`${lines.join('\n')}\n`);
}

/** For people, and so kept out of what a script reads. */
export function note(...lines: string[]): void {
  if (lines.length > 0) process.stderr.write(`${lines.join('\n')}\n`);
}

export function indent(text: string, prefix = '  '): string {
  return text.replace(/^(?=.)/gm, prefix);
}
