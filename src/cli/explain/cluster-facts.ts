import type { Connection } from '../../client/connect.ts';
import { supportsImageVolumes } from '../../gateway/delivery.ts';
import { hasCode } from '../../kube/errors.ts';
import { Namespaces, Nodes } from '../../kube/resource.ts';
import type { Config } from '../../operator/config.ts';
import { platformOfCluster, platformOfNode } from '../../placement/platforms.ts';

function ignoreDenial(error: unknown): undefined {
  if (!hasCode(error, 403)) throw error;
}

/** Settles each `auto` as the operator does, where the caller may read what it takes. */
export async function withDetected(config: Config, { kube, namespace }: Connection): Promise<Config> {
  const [nodes, home] = await Promise.all([
    kube.list(Nodes).catch(ignoreDenial),
    kube.get(Namespaces, { name: namespace }).catch(ignoreDenial),
  ]);
  const detected = { ...config };
  if (nodes && config.platform === 'auto') {
    detected.platform = platformOfCluster(nodes.map(({ metadata }) => platformOfNode(metadata.labels)));
  }
  if (nodes && config.agentDelivery === 'auto') {
    const known = nodes.filter(({ status }) => status?.nodeInfo?.containerRuntimeVersion);
    detected.agentDelivery = known.length > 0 && known.every(supportsImageVolumes) ? 'image-volume' : 'copy';
  }
  if (home && config.podSecurity === 'auto') {
    detected.podSecurity =
      home.metadata.labels?.['pod-security.kubernetes.io/enforce'] === 'restricted' ? 'restricted' : 'none';
  }
  return detected;
}
