import { build } from '../../scripts/build.ts';
import { progress } from './host/run.ts';
import { operatorImage } from './images/operator.ts';
import { installOperator, instance } from './install.ts';
import { ensureCluster, stopCluster } from './lifecycle.ts';

async function up(): Promise<void> {
  await ensureCluster({ keep: true });
  if (!instance) {
    await build();
    await installOperator(await operatorImage());
  }
  progress(
    'The cluster is up. To use it:\n  export KUBECONFIG=$PWD/.cluster/kubeconfig PATH=$PWD/.cluster/bin:$PATH',
  );
}

async function down(): Promise<void> {
  await stopCluster();
  progress('The cluster is down.');
}

try {
  if (process.argv[2] === 'up') await up();
  else if (process.argv[2] === 'down') await down();
  else throw new Error('Usage: node test/cluster/main.ts up|down');
} catch (error) {
  progress(error instanceof Error ? error.message : String(error));
  process.exitCode = 1;
}
