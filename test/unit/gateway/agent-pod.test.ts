import { expect, test } from 'vitest';
import { addAgent, type AgentSettings } from '../../../src/gateway/agent-pod.ts';

const settings: AgentSettings = {
  host: 'gateway',
  port: 8443,
  ca: 'PEM',
  image: 'taskyard:1',
  delivery: 'copy',
};
const basic = { cpu: '2', memory: '1Gi' };
const spec = {
  initContainers: [{ name: 'fetch' }],
  containers: [
    { name: 'proxy', args: ['--listen'] },
    {
      name: 'main',
      args: ['old'],
      resources: { requests: basic, limits: { ...basic, 'nvidia.com/gpu': '1' } },
    },
  ],
};

test('only the primary container gets the agent and its token, and the given spec is left alone', () => {
  const before = structuredClone(spec);
  const [proxy, main] = addAgent(spec, { primaryContainer: 'main' }, settings).containers;
  expect(proxy).toEqual(before.containers[0]);
  expect(main?.command?.[0]).toMatch(/tini$/);
  expect(main?.args).toBeUndefined();
  expect(spec).toEqual(before);
});

test("the copy has the primary's CPU and memory, but not its accelerator", () => {
  const [copy, own] = addAgent(spec, { primaryContainer: 'main' }, settings).initContainers ?? [];
  expect(copy?.resources).toEqual({ requests: basic, limits: basic });
  expect(own?.name).toBe('fetch');
});
