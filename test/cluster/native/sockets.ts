import type { Socket } from 'node:net';

export const SOCKET_OPTIONS = { allowHalfOpen: true, noDelay: true };

/** Joins two sockets, so that data, a clean end and a failure all pass both ways. */
export function splice(a: Socket, b: Socket): void {
  for (const [from, to] of [
    [a, b],
    [b, a],
  ] as const) {
    from.pipe(to);
    from.on('error', () => to.destroy());
    from.on('close', () => to.destroySoon());
  }
}
