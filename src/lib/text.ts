export function errorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Shortens text from the middle: a message's cause is at its start, and a log's at its end. */
export function abbreviate(text: string, maxLength: number): string {
  if (text.length <= maxLength) return text;
  const gap = ' [...] ';
  const head = Math.floor((maxLength - gap.length) / 4);
  return (text.slice(0, head) + gap + text.slice(head + gap.length - maxLength)).toWellFormed();
}

export function plural(count: number, noun: string, nouns = `${noun}s`): string {
  return `${count} ${count === 1 ? noun : nouns}`;
}

const LOG_LINES = 20;

/** A failure's message, followed by the last lines of the log if there are any. */
export function withLogTail(message: string, log: string | undefined): string {
  const lines = log?.trimEnd().split('\n').slice(-LOG_LINES).join('\n');
  return lines ? `${message.replace(/\.$/, '')}. Its log ends:\n${lines}` : message;
}
