import { expect, test } from 'vitest';
import { Turnstile } from '../../../src/triggers/turnstile.ts';

test('keys beyond the limit are woken in order, and a newcomer cannot take their place', () => {
  const woken: string[] = [];
  const turnstile = new Turnstile(2, (key) => woken.push(key));
  expect(['a', 'b', 'c', 'd', 'c'].map((key) => turnstile.enter(key))).toEqual([
    true,
    true,
    false,
    false,
    false,
  ]);

  turnstile.leave('d');
  expect(woken).toEqual([]);
  turnstile.leave('a');
  expect([turnstile.enter('e'), turnstile.enter('c')]).toEqual([false, true]);
  for (const key of ['b', 'c']) turnstile.leave(key);
  expect(woken).toEqual(['c', 'd', 'e']);
});
