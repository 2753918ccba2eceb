import { digest } from '../lib/hash.ts';
import type { Call } from './protocol.ts';

/** Names the calls of one attempt by what they ask for, so that concurrent calls need no fixed order. */
export class CallKeys {
  readonly #counts = new Map<string, number>();

  next(call: Omit<Call, 'key'>): string {
    const hash = digest(call, 32);
    const count = this.#counts.get(hash) ?? 0;
    this.#counts.set(hash, count + 1);
    return `${hash}-${count}`;
  }
}
