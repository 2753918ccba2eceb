import { err, note } from './style.ts';

const SPINNER = '⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏';
const FRAME_MS = 100;
const ERASE = '\r\x1b[K';

/** The line must not wrap, or only its last row could be erased. */
function unwrapped(text: string): string {
  return `\x1b[?7l${text}\x1b[?7h`;
}

/** On a terminal, one line that is redrawn under everything that is printed. Elsewhere, only the printing. */
export class StatusLine {
  readonly live = process.stderr.isTTY && process.env.TERM !== 'dumb';
  #render: (() => string) | undefined;
  #timer: NodeJS.Timeout | undefined;

  show(render: () => string): void {
    if (!this.live) return;
    this.#render = render;
    this.#timer ??= setInterval(() => this.#draw(''), FRAME_MS).unref();
  }

  print(text: string): void {
    if (this.#render) this.#draw(`${text}\n`);
    else note(text);
  }

  close(): void {
    clearInterval(this.#timer);
    if (this.#render) process.stderr.write(ERASE);
    this.#render = this.#timer = undefined;
  }

  #draw(above: string): void {
    const frame = SPINNER[Math.floor(Date.now() / FRAME_MS) % SPINNER.length] ?? '';
    process.stderr.write(ERASE + above + unwrapped(`${err('cyan', frame)} ${this.#render?.() ?? ''}`));
  }
}
