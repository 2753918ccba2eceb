import type { Problem } from '../api/problem.ts';
import type { RunConfig } from '../api/run-config.ts';
import { registerCache } from '../cache/register.ts';
import { registerCalls } from '../calls/register.ts';
import type { Context } from '../control/context.ts';
import { EnvironmentController } from '../environments/controller.ts';
import { clusterDefinitions } from '../environments/definitions.ts';
import { AgentPodExecutor } from '../gateway/executor.ts';
import { Gateway } from '../gateway/gateway.ts';
import { ImageController } from '../images/controller.ts';
import { objectKey } from '../kube/resource.ts';
import { podProblems } from '../pods/check.ts';
import { PodExecutor } from '../pods/executor.ts';
import { memoryOf } from '../pods/resources.ts';
import { PodRuntime } from '../pods/runtime.ts';
import { registerQueues } from '../queues/controller.ts';
import { RunController } from '../runs/controller.ts';
import { dataApi } from '../store/api.ts';
import { registerCollector } from '../store/collector.ts';
import { openStore } from '../store/open.ts';
import { StoredRunData } from '../store/run-data.ts';
import { registerTasks } from '../tasks/controller.ts';
import { registerTriggers } from '../triggers/controller.ts';
import type { Config } from './config.ts';
import type { Endpoints } from './http.ts';

/** Builds every controller. Nothing works until the context starts, but for the data API that this returns. */
export async function wire(context: Context, config: Config): Promise<Endpoints['data']> {
  const runs = new RunController(context, config);
  const { wake } = runs;
  const pods = new PodRuntime(context, config);
  const images = new ImageController(context, config);
  const check = (resolved: RunConfig): Problem[] => podProblems(resolved, pods.site);

  const environments = new EnvironmentController(context, {
    check: (spec) => podProblems(spec, pods.site, 'spec'),
    imageOf: (environment) =>
      images.imageOf(environment) ?? { image: environment.spec.image ?? config.defaultImage },
    poolStatusOf: () => undefined,
  });
  images.onChange((key) => environments.changed(key));
  const definitions = clusterDefinitions(context, environments);
  registerTasks(context, environments, runs.taskChanged);
  registerTriggers(context, { defaults: config.runDefaults, check });

  const store = await openStore(config);
  const data = new StoredRunData(store, config.dataService);
  const cache = registerCache(context, config, { store, definitions, wake });
  const admission = registerQueues(context, config, wake);
  const gateway = new Gateway(context, config, store);
  registerCalls(context, config, { store, gateway });
  registerCollector(context, config, store);

  runs.serve({
    executors: [new AgentPodExecutor(pods, gateway, wake), new PodExecutor(pods, wake)],
    definitions,
    admission,
    cache,
    data,
    check,
    memoryOf,
  });

  const { client, scope, log } = context;
  return dataApi({ client, scope, store, log, onUpload: (run) => wake(objectKey(run.metadata)) });
}
