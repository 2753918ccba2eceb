import type { V1PodSpec } from '@kubernetes/client-node';
import { Label, MANAGER, OUTCOME_FINALIZER } from '../api/labels.ts';
import { agentFeature } from '../api/run-config.ts';
import { TaskRuns } from '../api/run.ts';
import type { AgentPodOptions } from '../gateway/types.ts';
import { controllerReference, type KubeObject, type Manifest } from '../kube/resource.ts';
import type { JsonObject } from '../lib/json.ts';
import { labelValue } from '../lib/names.ts';
import type { Site } from '../placement/site.ts';
import { withIdentity } from '../pods/attempt-pod.ts';
import { primaryName, type PodTemplate } from '../pods/pod.ts';
import { withProgram } from '../pods/program.ts';
import { buildPodTemplate } from '../pods/template.ts';
import type { Attempt } from '../runs/executor.ts';
import { GROUP_LABEL, groupName, ROLE_LABEL, type Role } from './group.ts';
import type { Draft, Launch } from './plugin.ts';

export interface LaunchTools {
  site: Site;
  withAgent: (template: PodTemplate, options: AgentPodOptions) => PodTemplate;
  /** Adds what the namespace's Pod Security level demands. */
  secure: (spec: V1PodSpec) => V1PodSpec;
}

type Subject = Pick<Attempt, 'run' | 'number' | 'config' | 'queue'>;

export function launchOf(
  { run, number, config, queue }: Subject,
  inputs: JsonObject,
  tools: LaunchTools,
): Launch {
  const name = groupName(run, number);
  const pod = (role: Role, resources = config.resources): PodTemplate => {
    const built = buildPodTemplate({ ...config, resources }, { site: tools.site, queue });
    const { metadata, spec } = withIdentity(built, { run, number, config });
    return {
      metadata: { ...metadata, labels: { ...metadata.labels, [GROUP_LABEL]: name, [ROLE_LABEL]: role } },
      spec,
    };
  };
  const secured = (template: PodTemplate): PodTemplate => ({
    ...template,
    spec: tools.secure(template.spec),
  });
  return {
    name,
    run,
    attempt: number,
    config,
    inputs,
    taskPod: ({ copyAgent } = {}) => {
      const bare = pod('task');
      if (!agentFeature(config)) return secured(withProgram(bare, config, inputs));
      const delivery = copyAgent ? 'copy' : undefined;
      return secured(
        tools.withAgent(bare, {
          primaryContainer: primaryName(bare),
          preload: config.handler?.runtime,
          delivery,
        }),
      );
    },
    otherPod: (role, resources) => secured(pod(role, resources)),
  };
}

/** Makes a draft the run's own. */
export function ownedBy({ name, run, attempt, config }: Launch, draft: Draft): Manifest<KubeObject> {
  const labels = {
    ...draft.metadata?.labels,
    [Label.managedBy]: MANAGER,
    [Label.run]: labelValue(run.metadata.name),
    [Label.task]: labelValue(config.task),
    [Label.environment]: labelValue(config.environment),
    [Label.attempt]: String(attempt),
    [GROUP_LABEL]: name,
  };
  const ownerReferences = [controllerReference(TaskRuns, run)];
  return {
    ...draft,
    metadata: { ...draft.metadata, name, namespace: run.metadata.namespace, labels, ownerReferences },
  };
}

/** The object cannot go before its outcome is recorded, whoever deletes it. */
export function held(manifest: Manifest<KubeObject>): Manifest<KubeObject> {
  return { ...manifest, metadata: { ...manifest.metadata, finalizers: [OUTCOME_FINALIZER] } };
}
