import type { Problem } from '../api/problem.ts';
import { registerCache } from '../cache/register.ts';
import { registerCalls } from '../calls/register.ts';
import type { Context } from '../control/context.ts';
import { EnvironmentController } from '../environments/controller.ts';
import { clusterDefinitions } from '../environments/definitions.ts';
import { Gateway } from '../gateway/gateway.ts';
import { objectKey } from '../kube/resource.ts';
import { registerQueues } from '../queues/controller.ts';
import { RunController } from '../runs/controller.ts';
import { dataApi } from '../store/api.ts';
import { registerCollector } from '../store/collector.ts';
import { openStore } from '../store/open.ts';
import { StoredRunData } from '../store/run-data.ts';
import { registerTasks } from '../tasks/controller.ts';
import type { Config } from './config.ts';
import type { Endpoints } from './http.ts';

/** Builds every controller. Nothing works until the context starts, but for the data API that this returns. */
export async function wire(context: Context, config: Config): Promise<Endpoints['data']> {
  const runs = new RunController(context, config);
  const { wake } = runs;
  const check = (): Problem[] => [];

  const environments = new EnvironmentController(context, {
    check,
    imageOf: ({ spec }) => ({ image: spec.image ?? config.defaultImage }),
    poolStatusOf: () => undefined,
  });
  const definitions = clusterDefinitions(context, environments);
  registerTasks(context, environments, runs.taskChanged);

  const store = await openStore(config);
  const data = new StoredRunData(store, config.dataService);
  const cache = registerCache(context, config, { store, definitions, wake });
  const admission = registerQueues(context, config, wake);
  const gateway = new Gateway(context, config, store);
  registerCalls(context, config, { store, gateway });
  registerCollector(context, config, store);

  runs.serve({ executors: [], definitions, admission, cache, data, check });

  const { client, scope, log } = context;
  return dataApi({ client, scope, store, log, onUpload: (run) => wake(objectKey(run.metadata)) });
}
