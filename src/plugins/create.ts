import type { Gateway } from '../gateway/gateway.ts';
import { isAlreadyExists } from '../kube/errors.ts';
import { Pods, Services, type KubeObject, type Manifest, type Pod, type Resource } from '../kube/resource.ts';
import type { PodRuntime } from '../pods/runtime.ts';
import { restrict } from '../pods/security.ts';
import type { Attempt } from '../runs/executor.ts';
import { held, launchOf, ownedBy, type LaunchTools } from './launch.ts';
import type { Plugin } from './plugin.ts';

/** Strict, or a field that the CRD does not know would be dropped without a word. */
const STRICT = { fieldValidation: 'Strict' };

/** Creates an attempt's object, and first its Service. `classifyCreateError` explains what it throws. */
export async function createGroup(
  plugin: Plugin,
  type: Resource,
  attempt: Attempt,
  { runtime, gateway }: { runtime: PodRuntime; gateway: Gateway },
): Promise<KubeObject> {
  const { client } = runtime.context;
  const { namespace } = attempt.run.metadata;
  const inputs = await attempt.inputs();
  const tools: LaunchTools = {
    site: runtime.site,
    withAgent: (template, options) => gateway.withAgent(template, options),
    secure: (spec) => spec,
  };

  const { tasks, workers } = plugin.size(attempt.config);
  if (tasks + workers > 0) {
    // Another controller makes the pods, and reports a refusal only in Events. A dry run brings it here.
    const plain = launchOf(attempt, inputs, tools);
    const { metadata, spec } = tasks > 0 ? plain.taskPod() : plain.otherPod('worker');
    const secured = await runtime.secure(namespace, spec);
    if (secured !== spec) tools.secure = restrict;
    const probe = { metadata: { ...metadata, namespace, generateName: `${plain.name}-` }, spec: secured };
    await client.create(Pods, probe as Manifest<Pod>, { query: { ...STRICT, dryRun: 'All' } });
  }

  const launch = launchOf(attempt, inputs, tools);
  const object = held(ownedBy(launch, plugin.render(launch)));
  const spec = plugin.service?.(launch);
  if (spec) {
    await client.create<KubeObject>(Services, ownedBy(launch, { spec })).catch((error: unknown) => {
      if (!isAlreadyExists(error)) throw error;
    });
  }
  return client.create(type, object, { query: STRICT });
}
