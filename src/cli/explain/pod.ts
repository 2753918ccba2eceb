// The pod of a run's first attempt, from the operator's own builders.
import type { QueueSpec } from '../../api/queue.ts';
import { isPooled, type RunConfig } from '../../api/run-config.ts';
import type { TaskRun } from '../../api/run.ts';
import { withDefaults } from '../../api/values.ts';
import { addAgent, type AgentSettings } from '../../gateway/agent-pod.ts';
import { needsAgent } from '../../gateway/executor.ts';
import type { Config } from '../../operator/config.ts';
import type { Site } from '../../placement/site.ts';
import { hostCount } from '../../placement/tpu.ts';
import { attemptPod } from '../../pods/attempt-pod.ts';
import { primaryName, type PodTemplate } from '../../pods/pod.ts';
import { withProgram } from '../../pods/program.ts';
import { restrict } from '../../pods/security.ts';
import { buildPodTemplate } from '../../pods/template.ts';
import { sizingOf } from '../../pools/sizing.ts';
import { planAttempt } from '../../runs/plan.ts';
import { CommandError } from '../errors.ts';

export interface PodSetting {
  run: TaskRun;
  queue: QueueSpec | undefined;
  site: Site;
  operator: Config;
}

function withAgent(
  template: PodTemplate,
  config: RunConfig,
  { agentImage, agentDelivery, gatewayUrl }: Config,
): PodTemplate {
  const settings: AgentSettings = {
    ...(gatewayUrl ?? { host: 'taskyard.taskyard-system.svc', port: 8443 }),
    ca: "<the gateway's CA certificate>",
    image: agentImage ?? "<the operator's image>",
    delivery: agentDelivery === 'auto' ? 'image-volume' : agentDelivery,
  };
  const concurrency = isPooled(config) ? sizingOf(config.reusable).concurrency : undefined;
  const options = { primaryContainer: primaryName(template), preload: config.handler?.runtime, concurrency };
  return { ...template, spec: addAgent(template.spec as never, options, settings) as PodTemplate['spec'] };
}

export function podOf(resolved: RunConfig, { run, queue, site, operator }: PodSetting): object {
  if (resolved.plugin || hostCount(resolved.resources) > 1) {
    throw new CommandError(
      'This task has no single pod: a plugin or a multi-host TPU slice runs several.',
      'Leave out --pod to see its settings.',
    );
  }
  const config = planAttempt(resolved);
  const base = buildPodTemplate(config, { site, queue });
  const template =
    isPooled(config) || needsAgent(config, run)
      ? withAgent(base, config, operator)
      : withProgram(base, config, withDefaults(config.inputs, run.spec.inputs));
  const { metadata, spec } = isPooled(config)
    ? {
        ...template,
        metadata: {
          generateName: `${config.environment}-`,
          namespace: run.metadata.namespace,
          ...template.metadata,
        },
      }
    : attemptPod(template, { run, number: 1, config });
  return {
    apiVersion: 'v1',
    kind: 'Pod',
    metadata,
    spec: operator.podSecurity === 'restricted' ? restrict(spec) : spec,
  };
}
