import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test as base } from 'vitest';
import { releaseAll } from '../../../src/uninstall/release.ts';
import { type ExtraNode, type NodeOptions, startExtraNode } from '../../cluster/native/extra-node.ts';
import { api } from './api.ts';
import { TestNamespace } from './namespace.ts';
import { type OperatorOptions, OperatorProcess } from './operator.ts';
import { randomSuffix, session, UNSERVED_PREFIX } from './session.ts';
import { sharedOperator } from './shared-operator.ts';

export interface NamespaceOptions {
  /** False for a namespace that the shared operator leaves alone. */
  shared?: boolean;
  labels?: Record<string, string>;
}

export interface StartOptions extends OperatorOptions {
  /** From `newNamespace({ shared: false })`. By default, one new namespace. The first holds the operator's Lease. */
  namespaces?: TestNamespace[];
}

export type TestOperator = OperatorProcess & { ns: TestNamespace };

export interface TestNode extends ExtraNode {
  /** For the spec of a pod that may run on any of the test's nodes. */
  tolerations: object[];
  /** For the spec of a pod that must run on this one. */
  nodeSelector: Record<string, string>;
}

/** What a test has made: described if it fails, and undone, last first, when it ends. */
interface Scope {
  id: string;
  reports: (() => string | Promise<string>)[];
  undo: (() => unknown)[];
}

interface Fixtures {
  scope: Scope;
  /** A new namespace that the shared operator serves. */
  ns: TestNamespace;
  newNamespace: (options?: NamespaceOptions) => Promise<TestNamespace>;
  startOperator: (options?: StartOptions) => Promise<TestOperator>;
  addNode: (options?: NodeOptions) => Promise<TestNode>;
  /** Runs a function when the test ends. */
  defer: (undo: () => unknown) => void;
  tempDir: string;
}

const NODE_TAINT = 'test.taskyard.dev/reserved';

const tail = (lines: string[]) =>
  lines
    .slice(-25)
    .map((line) => line.slice(0, 600))
    .join('\n');

export const test = base.extend<Fixtures>({
  scope: async ({ task }, use) => {
    const scope: Scope = { id: randomSuffix(), reports: [], undo: [] };
    await use(scope);
    if (task.result?.state === 'fail') {
      const reports = await Promise.all(scope.reports.map((report) => Promise.try(report).catch(String)));
      console.error(reports.join('\n'));
    }
    await using stack = new AsyncDisposableStack();
    for (const undo of scope.undo) stack.defer(() => Promise.try(undo).then(() => {}));
  },

  newNamespace: async ({ scope, signal }, use) => {
    await use(async ({ shared = true, labels } = {}) => {
      const ns = new TestNamespace((shared ? session().prefix : UNSERVED_PREFIX) + randomSuffix(), signal);
      await ns.create(labels);
      scope.reports.push(() => ns.dump());
      scope.undo.push(async () => {
        await ns.remove();
        if (!shared) await releaseAll(api(), { namespaces: [ns.name] });
      });
      if (shared) {
        scope.reports.push(async () => {
          const lines = (await sharedOperator.log()).split('\n').filter((line) => line.includes(ns.name));
          return `=== The shared operator's log\n${tail(lines)}`;
        });
      }
      return ns;
    });
  },

  ns: async ({ newNamespace }, use) => {
    await use(await newNamespace());
  },

  startOperator: async ({ scope, newNamespace }, use) => {
    await use(async ({ namespaces, ...options } = {}) => {
      const served = namespaces ?? [await newNamespace({ shared: false })];
      const ns = served[0]!;
      const names = served.map(({ name }) => name).join(',');
      const settings = { namespaces: names, 'operator-namespace': ns.name, 'agent-image': session().image };
      const operator = await OperatorProcess.create(settings, options);
      scope.reports.push(() => `=== The log of the test's operator\n${tail(operator.log().split('\n'))}`);
      scope.undo.push(() => operator.dispose());
      await operator.start();
      return Object.assign(operator, { ns });
    });
  },

  addNode: async ({ scope }, use) => {
    const reserved = { key: NODE_TAINT, value: scope.id, effect: 'NoSchedule' } as const;
    await use(async (options = {}) => {
      const starting = startExtraNode({ ...options, taints: [...(options.taints ?? []), reserved] });
      scope.undo.push(() =>
        starting.then(
          (node) => node.remove(),
          () => {},
        ),
      );
      const node = await starting;
      return { ...node, tolerations: [reserved], nodeSelector: { 'kubernetes.io/hostname': node.name } };
    });
  },

  defer: async ({ scope }, use) => {
    await use((undo) => void scope.undo.push(undo));
  },

  tempDir: async ({ scope }, use) => {
    const dir = mkdtempSync(join(tmpdir(), 'taskyard-test-'));
    scope.undo.push(() => rmSync(dir, { recursive: true, force: true }));
    await use(dir);
  },
});
