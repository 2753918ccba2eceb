import { parseArgs, styleText } from 'node:util';
import { build } from '../../scripts/build.ts';
import type { TaskRun } from '../../src/api/run.ts';
import { abbreviate, errorMessage } from '../../src/lib/text.ts';
import { operatorImage } from '../cluster/images/operator.ts';
import { ensureCluster, kubectl, progress } from '../cluster/index.ts';
import { installOperator } from '../cluster/install.ts';
import { EXAMPLES, examples } from '../e2e/support/examples.ts';
import { TestNamespace } from '../e2e/support/namespace.ts';

const ns = new TestNamespace('taskyard-demo');
const deleteNamespace = (...flags: string[]) =>
  kubectl(['delete', 'namespace', ns.name, '--ignore-not-found', ...flags]);

const HOW_TO_GO_ON = `
The cluster is still up. Look around:
  export KUBECONFIG=$PWD/.cluster/kubeconfig PATH=$PWD/.cluster/bin:$PATH
  kubectl -n ${ns.name} get taskyard
  kubectl -n ${ns.name} describe taskrun hello
  kubectl -n ${ns.name} logs -l taskyard.dev/run=hello
Take it down with: npm run cluster:down`;

/** What a run has to show: why it failed, its outputs, or else the end of its log. */
async function resultOf({ metadata, status }: TaskRun): Promise<string> {
  if (status?.phase !== 'Succeeded') return `${status?.reason}: ${status?.message}`;
  if (Object.keys(status.outputs ?? {}).length > 0) return JSON.stringify(status.outputs);
  const log = await ns.runLog(metadata.name).catch(() => '');
  return log.trim().split('\n').at(-1) ?? '';
}

/** Prints a line when the run ends, and returns whether it succeeded. */
async function follow(file: string, name: string): Promise<boolean> {
  const run = await ns.finished(name, { timeoutMs: 600_000 });
  const { phase, attempts = [], cacheStatus } = run.status;
  const succeeded = phase === 'Succeeded';
  const note =
    cacheStatus === 'Hit' ? ' (from the cache)' : attempts.length > 1 ? ` (attempt ${attempts.length})` : '';
  const result = abbreviate(await resultOf(run), succeeded ? 100 : 1000);
  console.log(
    `${styleText(succeeded ? 'green' : 'red', phase)} ${styleText('bold', name)}${note} ${styleText('dim', `examples/${file}`)}`,
  );
  if (result) console.log(`    ${result}`);
  return succeeded;
}

async function showExamples(): Promise<boolean> {
  await installOperator(await operatorImage());
  await deleteNamespace();
  await kubectl(['create', 'namespace', ns.name]);
  console.log(`\n$ kubectl -n ${ns.name} apply -f examples/\n`);
  await ns.kubectl(['apply', '-f', EXAMPLES]);
  const outcomes = await Promise.all(
    examples().flatMap(({ file, runs }) => runs.map((name) => follow(file, name))),
  );
  console.log(`\n$ kubectl -n ${ns.name} get taskruns,triggers,taskqueues\n`);
  console.log(await ns.kubectl(['get', 'taskruns,triggers,taskqueues']));
  return outcomes.every(Boolean);
}

async function demo(keep: boolean): Promise<boolean> {
  await build();
  const { release } = await ensureCluster({ keep });
  const interrupted = new Promise<boolean>((resolve) => process.once('SIGINT', () => resolve(false)));
  try {
    return await Promise.race([showExamples(), interrupted]);
  } finally {
    if (keep) console.log(HOW_TO_GO_ON);
    else {
      progress('Cleaning up. To keep the cluster and look around, run: npm run demo -- --keep');
      await deleteNamespace('--wait=false').finally(release);
    }
  }
}

try {
  const { values } = parseArgs({ options: { keep: { type: 'boolean', default: false } } });
  process.exit((await demo(values.keep)) ? 0 : 1);
} catch (error) {
  progress(errorMessage(error));
  process.exit(1);
}
