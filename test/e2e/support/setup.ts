import { join } from 'node:path';
import { build } from '../../../scripts/build.ts';
import { KINDS } from '../../../src/api/kinds.ts';
import type { KubeObject } from '../../../src/kube/resource.ts';
import { operatorImage } from '../../cluster/images/operator.ts';
import { ensureCluster, kubectl, projectRoot } from '../../cluster/index.ts';
import { instance } from '../../cluster/install.ts';
import { api } from './api.ts';
import { sweepNamespaces } from './namespace.ts';
import { startSharedOperator } from './shared-operator.ts';
import { waitFor } from './wait.ts';

type Teardown = () => Promise<void>;

/** Vitest loads this file anew for each project, and projects that run together share one set-up. */
const shared = globalThis as { clusterSetUp?: Promise<Teardown> };

export default async function setup(): Promise<Teardown | undefined> {
  if (shared.clusterSetUp) {
    await shared.clusterSetUp;
    return undefined;
  }
  return (shared.clusterSetUp = setUpCluster());
}

async function setUpCluster(): Promise<Teardown> {
  await build();
  const { release } = await ensureCluster({ keep: false });
  try {
    if (instance) await ensureCrds();
    const stopOperator = await startSharedOperator(await operatorImage());
    return async () => {
      try {
        await stopOperator();
        await sweepNamespaces();
      } finally {
        api().transport.close();
        await release();
      }
    };
  } catch (error) {
    await release();
    throw error;
  }
}

/** Other checkouts may be using the cluster, with CRDs that are newer than this one's. */
async function ensureCrds(): Promise<void> {
  const areServed = () =>
    Promise.all(KINDS.map((kind) => api().list<KubeObject>(kind, { namespace: 'kube-public' })));
  if (await areServed().catch(() => false)) return;
  await kubectl(['apply', '--server-side', '--force-conflicts', '-f', join(projectRoot, 'crds')]);
  await waitFor(areServed);
}
