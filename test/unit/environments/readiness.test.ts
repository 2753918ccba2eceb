import { expect, test } from 'vitest';
import type { TaskEnvironment } from '../../../src/api/environment.ts';
import { environmentState } from '../../../src/environments/readiness.ts';

function stateOfA(graph: Record<string, string[]>) {
  const find = (name: string) =>
    graph[name] && ({ metadata: { name }, spec: { dependsOn: graph[name] } } as TaskEnvironment);
  return environmentState(find('a')!, {
    find,
    ownState: ({ metadata }) =>
      metadata.name === 'broken'
        ? { state: 'stalled', reason: 'InvalidSpec', message: 'bad cpu' }
        : { image: metadata.name },
  });
}

test('a diamond is not a cycle', () => {
  expect(stateOfA({ a: ['b', 'c'], b: ['d'], c: ['d'], d: [] })).toEqual({ image: 'a' });
});

test.each<[string, Record<string, string[]>, string]>([
  ['DependencyNotFound', { a: ['b'], b: ['c'] }, 'a -> b -> c'],
  ['DependencyNotReady', { a: ['broken'], broken: [] }, 'bad cpu'],
  ['DependencyCycle', { a: ['a'] }, 'a -> a'],
  ['DependencyCycle', { a: ['b'], b: ['c'], c: ['b'] }, 'a -> b -> c -> b'],
])('%s: %j', (reason, graph, text) => {
  expect(stateOfA(graph)).toMatchObject({ reason, message: expect.stringContaining(text) });
});
