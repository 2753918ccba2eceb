import type { V1TokenReview } from '@kubernetes/client-node';
import type { KubeClient } from '../kube/client.ts';
import { resource, type KubeObject } from '../kube/resource.ts';
import type { ObjectIdentity } from './types.ts';

/** A token for this audience is of no use against the API server, and one for the API server is of no use here. */
export const TOKEN_AUDIENCE = 'taskyard.dev/gateway';

type Review = Pick<V1TokenReview, 'spec' | 'status'>;

const TokenReviews = resource<KubeObject & Review>(
  'authentication.k8s.io/v1',
  'TokenReview',
  'tokenreviews',
  'Cluster',
);

export type Verdict = { pod: ObjectIdentity } | { refused: string };

export function podOf(status: Review['status']): Verdict {
  if (!status?.authenticated || !status.audiences?.includes(TOKEN_AUDIENCE)) {
    return { refused: `the token is not valid for the audience ${TOKEN_AUDIENCE}` };
  }
  const namespace = /^system:serviceaccount:([^:]+):/.exec(status.user?.username ?? '')?.[1];
  const name = status.user?.extra?.['authentication.kubernetes.io/pod-name']?.[0];
  const uid = status.user?.extra?.['authentication.kubernetes.io/pod-uid']?.[0];
  return namespace && name && uid
    ? { pod: { namespace, name, uid } }
    : { refused: 'the token is not bound to a pod' };
}

export async function reviewToken(client: KubeClient, token: string, signal: AbortSignal): Promise<Verdict> {
  const review = await client.create(
    TokenReviews,
    { metadata: {}, spec: { token, audiences: [TOKEN_AUDIENCE] } },
    { signal },
  );
  return podOf(review.status);
}
