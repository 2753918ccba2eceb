import { defineConfig, type TestProjectInlineConfiguration } from 'vitest/config';

type TestOptions = NonNullable<TestProjectInlineConfiguration['test']>;

/** Tests that every other test would feel, such as a restart of the API server. They run last, one at a time. */
const EXCLUSIVE = 'test/{e2e,faults}/**/*.exclusive.test.ts';

function onCluster(groupOrder: number, options: TestOptions): TestProjectInlineConfiguration {
  return {
    test: {
      globalSetup: 'test/e2e/support/setup.ts',
      tags: [
        { name: 'native', description: 'Needs the Docker-less cluster: extra nodes, images or faults.' },
      ],
      sequence: { groupOrder },
      testTimeout: 300_000,
      hookTimeout: 300_000,
      // These tests mostly wait, so there can be more workers than cores.
      maxWorkers: 4,
      maxConcurrency: 8,
      ...options,
    },
  };
}

export default defineConfig({
  test: {
    teardownTimeout: 120_000,
    projects: [
      { test: { name: 'unit', include: ['test/unit/**/*.test.ts'], isolate: false, testTimeout: 30_000 } },
      onCluster(1, { name: 'cluster', include: ['test/{e2e,faults}/**/*.test.ts'], exclude: [EXCLUSIVE] }),
      onCluster(2, { name: 'cluster-exclusive', include: [EXCLUSIVE], maxWorkers: 1 }),
      onCluster(3, { name: 'plugins', include: ['test/plugins/**/*.test.ts'], hookTimeout: 1_800_000 }),
      onCluster(4, { name: 'argocd', include: ['test/argocd/**/*.test.ts'], hookTimeout: 1_800_000 }),
      onCluster(5, { name: 'package', include: ['test/package/**/*.test.ts'], testTimeout: 1_800_000 }),
    ],
  },
});
