import type { V1ResourceRequirements } from '@kubernetes/client-node';
import type { Quantity } from '../api/quantity.ts';
import type { Resources } from '../api/resources.ts';
import type { RunConfig } from '../api/run-config.ts';
import { isAcceleratorResource, type Accelerator } from '../placement/accelerator.ts';
import type { Site } from '../placement/site.ts';
import { userPrimary, type Layers } from './layers.ts';

type Amounts = Record<string, string>;
export type Requirements = V1ResourceRequirements & { requests: Amounts; limits: Amounts };

function amounts(values: Record<string, Quantity | undefined>): Amounts {
  return Object.fromEntries(
    Object.entries(values).flatMap(([name, value]) => (value === undefined ? [] : [[name, String(value)]])),
  );
}

/** `resources` over the template's. What anyone wrote beats a default, so a template's memory limit stands. */
export function computeRequirements(
  { cpu, memory, disk, limits }: Resources = {},
  template: V1ResourceRequirements = {},
): Requirements {
  const storage = { 'ephemeral-storage': disk };
  return {
    ...template,
    requests: { ...template.requests, ...amounts({ cpu, memory, ...storage }) },
    limits: { ...amounts({ memory }), ...template.limits, ...amounts({ ...limits, ...storage }) },
  };
}

/** Replaces any accelerator that the template asks for. Kubernetes wants its request and limit equal. */
export function withAccelerator(
  requirements: Requirements,
  accelerator: Accelerator | undefined,
  site: Site,
): Requirements {
  const replace = (before: Amounts): Amounts => ({
    ...Object.fromEntries(Object.entries(before).filter(([name]) => !isAcceleratorResource(name, site))),
    ...(accelerator && { [accelerator.resource]: String(accelerator.count) }),
  });
  return { ...requirements, requests: replace(requirements.requests), limits: replace(requirements.limits) };
}

/** The primary container's memory, whether `resources` or a pod template sets it. */
export function memoryOf(config: Layers & Pick<RunConfig, 'resources'>): {
  request?: string;
  limit?: string;
} {
  const { requests, limits } = computeRequirements(config.resources, userPrimary(config).resources);
  return { request: requests.memory, limit: limits.memory };
}
