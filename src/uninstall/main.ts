// Runs once, in a Job, after the operator's Deployment has been deleted.
import { z } from 'zod';
import { listFlag, patternFlag } from '../control/options.ts';
import { KubeClient, loadKubeConfig } from '../kube/client.ts';
import { Pods } from '../kube/resource.ts';
import { pause } from '../lib/time.ts';
import { enabledKinds, pluginOptions } from '../plugins/options.ts';
import { releaseAll } from './release.ts';

const settings = z
  .object({
    TASKYARD_OPERATOR_NAMESPACE: z.string(),
    TASKYARD_OPERATOR_SELECTOR: z.string(),
    TASKYARD_NAMESPACES: listFlag.optional(),
    TASKYARD_NAMESPACE_PATTERN: patternFlag.optional(),
    TASKYARD_PLUGINS: pluginOptions.plugins,
    TASKYARD_PLUGIN_RESOURCES: pluginOptions.pluginResources,
  })
  .parse(process.env);

/** While an operator lives, it needs its finalizers to record outcomes, and it adds new ones. */
async function operatorStopped(client: KubeClient): Promise<void> {
  const selector = {
    namespace: settings.TASKYARD_OPERATOR_NAMESPACE,
    labelSelector: settings.TASKYARD_OPERATOR_SELECTOR,
    fieldSelector: 'status.phase!=Failed,status.phase!=Succeeded',
  };
  for (let tries = 0; (await client.list(Pods, selector)).length > 0; tries++) {
    if (tries === 0)
      console.log("Waiting for the operator's pods to go. Its Deployment must be deleted first.");
    await pause(1000);
  }
}

// Process 1 of a container ignores a signal for which it has no handler.
process.once('SIGTERM', () => process.exit(143));

const client = new KubeClient(loadKubeConfig());
await operatorStopped(client);
const { released, workers } = await releaseAll(
  client,
  { namespaces: settings.TASKYARD_NAMESPACES, pattern: settings.TASKYARD_NAMESPACE_PATTERN },
  enabledKinds({ plugins: settings.TASKYARD_PLUGINS, pluginResources: settings.TASKYARD_PLUGIN_RESOURCES }),
);
console.log(`Finalizers lifted: ${released}. Workers of pools deleted: ${workers}.`);
client.transport.close();
