import type { V1Container, V1PodSpec } from '@kubernetes/client-node';
import type { RunConfig } from '../api/run-config.ts';
import { overlay } from './merge.ts';
import { DEFAULT_PRIMARY } from './pod.ts';

export type Layers = Pick<RunConfig, 'podTemplate' | 'basePodTemplate'>;

export function primaryContainerName({ podTemplate }: Layers): string {
  return podTemplate?.primaryContainerName ?? DEFAULT_PRIMARY;
}

/** The user's part of a pod: `podTemplate.spec` over the PodTemplate that it names, with a primary container. */
export function userSpec(layers: Layers): V1PodSpec {
  const primary = { containers: [{ name: primaryContainerName(layers) }] };
  return overlay<V1PodSpec>(
    { containers: [] },
    layers.basePodTemplate?.spec,
    layers.podTemplate?.spec,
    primary,
  );
}

export function userPrimary(layers: Layers): V1Container {
  const name = primaryContainerName(layers);
  return userSpec(layers).containers.find((container) => container.name === name) ?? { name };
}
