import type { PoolStatus } from '../api/environment.ts';
import type { Problem } from '../api/problem.ts';
import type { RunConfig } from '../api/run-config.ts';
import { registerCache } from '../cache/register.ts';
import { registerCalls } from '../calls/register.ts';
import type { Context } from '../control/context.ts';
import { environmentProblems, executionProblems } from '../environments/check.ts';
import { EnvironmentController } from '../environments/controller.ts';
import { clusterDefinitions } from '../environments/definitions.ts';
import { AgentPodExecutor } from '../gateway/executor.ts';
import { Gateway } from '../gateway/gateway.ts';
import { ImageController } from '../images/controller.ts';
import { objectKey } from '../kube/resource.ts';
import { registerMaps } from '../maps/register.ts';
import { registerPlugins } from '../plugins/register.ts';
import { PodExecutor } from '../pods/executor.ts';
import { memoryOf } from '../pods/resources.ts';
import { PodRuntime } from '../pods/runtime.ts';
import { PoolExecutor } from '../pools/executor.ts';
import { registerPools } from '../pools/register.ts';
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

  const store = await openStore(config);
  const data = new StoredRunData(store, config.dataService);
  registerCollector(context, config, store);

  const pods = new PodRuntime(context, config);
  const gateway = new Gateway(context, config, store);
  const images = new ImageController(context, config);
  const plugins = registerPlugins(config, { runtime: pods, gateway, wake });
  const admission = registerQueues(context, config, wake);
  const { children } = registerCalls(context, config, { store, gateway });

  const environments = new EnvironmentController(context, {
    check: (spec) => environmentProblems(spec, pods.site),
    imageOf: (environment) =>
      plugins.obstacleOf(environment) ??
      images.imageOf(environment) ?? { image: environment.spec.image ?? config.defaultImage },
    poolStatusOf: (key): PoolStatus | undefined => pools.statusOf(key),
  });
  for (const source of [images, plugins]) source.onChange((key) => environments.changed(key));

  const check = (resolved: RunConfig): Problem[] =>
    executionProblems(resolved, pods.site, config.runDefaults);
  registerTasks(context, environments, runs.taskChanged);
  registerTriggers(context, { defaults: config.runDefaults, check });

  const definitions = clusterDefinitions(context, environments);
  const cache = registerCache(context, config, { store, definitions, wake });
  const pools = registerPools(context, {
    runtime: pods,
    gateway,
    environments,
    definitions,
    defaults: config.runDefaults,
  });
  const executors = [
    registerMaps(context, config, { pools, children, store, data, cache, admission, wake }),
    ...plugins.executors,
    new PoolExecutor(pools, gateway, wake),
    new AgentPodExecutor(pods, gateway, wake),
    new PodExecutor(pods, wake),
  ];
  runs.serve({ executors, definitions, admission, cache, data, check, memoryOf });

  const { client, scope, log } = context;
  return dataApi({ client, scope, store, log, onUpload: (run) => wake(objectKey(run.metadata)) });
}
