import type { KubeClient } from '../kube/client.ts';
import { hasCode } from '../kube/errors.ts';
import { Nodes, type Node } from '../kube/resource.ts';

export type Delivery = 'image-volume' | 'copy';

/** Image volumes are on by default from this release. The API server is never older than a kubelet. */
const KUBELET = [1, 35] as const;
const RUNTIMES = { containerd: [2, 1], 'cri-o': [1, 33] } as const;

function atLeast(version: string | undefined, [major, minor]: readonly [number, number]): boolean {
  const [, foundMajor = 0, foundMinor = 0] = (/(\d+)\.(\d+)/.exec(version ?? '') ?? []).map(Number);
  return foundMajor > major || (foundMajor === major && foundMinor >= minor);
}

export function supportsImageVolumes({ status }: Pick<Node, 'status'>): boolean {
  const [runtime, version] = status?.nodeInfo?.containerRuntimeVersion.split('://') ?? [];
  return (
    atLeast(status?.nodeInfo?.kubeletVersion, KUBELET) &&
    Object.entries(RUNTIMES).some(([name, least]) => name === runtime && atLeast(version, least))
  );
}

/** A copy works everywhere, so any doubt leads to it. */
export async function detectDelivery(client: KubeClient, signal: AbortSignal): Promise<Delivery> {
  let capable = 0;
  try {
    for await (const { items } of client.pages(Nodes, {}, signal)) {
      // A node that has only just registered says nothing of itself yet.
      const known = items.filter((node) => node.status?.nodeInfo?.containerRuntimeVersion);
      if (!known.every(supportsImageVolumes)) return 'copy';
      capable += known.length;
    }
  } catch (error) {
    if (!hasCode(error, 403)) throw error;
  }
  return capable > 0 ? 'image-volume' : 'copy';
}
