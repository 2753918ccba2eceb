// A run's token is `SECRET`, or `NAMESPACE.SERVICE.SECRET`: then it also says where to redeem it, so that a
// user needs neither a setting nor the right to list Services.
import { hash, randomBytes, timingSafeEqual } from 'node:crypto';

export interface ServiceRef {
  namespace: string;
  service: string;
}

export function newToken(service: string | undefined): string {
  return [...(service?.split('/') ?? []), randomBytes(32).toString('base64url')].join('.');
}

export function serviceOf(token: string): ServiceRef | undefined {
  const [, namespace, service] = /^([-a-z0-9]+)\.([-a-z0-9]+)\./.exec(token) ?? [];
  return namespace && service ? { namespace, service } : undefined;
}

/** In constant time. Hashing first evens out the lengths. */
export function sameSecret(given: string, expected: string | undefined): boolean {
  const equal = timingSafeEqual(hash('sha256', given, 'buffer'), hash('sha256', expected ?? '', 'buffer'));
  return equal && Boolean(expected);
}
