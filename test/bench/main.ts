// npm run bench [-- scale] [NAME...]: prepares the cluster, then measures from beside the control plane,
// where no relay lies between the client and the API server.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { build } from '../../scripts/build.ts';
import { operatorImage } from '../cluster/images/operator.ts';
import { beside, ensureCluster, kubectl, projectRoot } from '../cluster/index.ts';
import { installRay } from './ray.ts';

const args = process.argv.slice(2);
// As in production. It applies only to a cluster that this command starts.
process.env.TASKYARD_CLUSTER_FSYNC ??= 'true';
await build();
if (args.length === 0 || args.includes('ray')) await installRay();
const { release } = await ensureCluster({ keep: false });
try {
  await kubectl(['apply', '--server-side', '--force-conflicts', '-f', join(projectRoot, 'crds')]);
  const script = join(import.meta.dirname, 'measure.ts');
  const [program, ...rest] = beside([process.execPath, script, await operatorImage(), ...args]);
  const [code] = await once(
    spawn(program, rest, { stdio: 'inherit', env: { ...process.env, TEST_IS_BESIDE: 'true' } }),
    'exit',
  );
  process.exitCode = code === 0 ? 0 : 1;
} finally {
  await release();
}
