// What the data API and its client agree on.

export const DATA_API_ROOT = '/data/v1';
/** The name of the Service's port. */
export const DATA_PORT_NAME = 'http';
/** Not `Authorization`: the API server takes that one for itself. */
export const TOKEN_HEADER = 'x-taskyard-token';

/** The task of a run that only proves its creator's right to manage the cache. It need not exist. */
export const CACHE_PROOF_TASK = 'taskyard-cache-access';
export const CACHE_PROOF_LIFETIME_SECONDS = 300;

export type RunPart = 'inputs' | 'outputs' | 'report';

export function runPath(namespace: string, name: string, part: RunPart | 'cache'): string {
  return `${DATA_API_ROOT}/namespaces/${encodeURIComponent(namespace)}/runs/${encodeURIComponent(name)}/${part}`;
}

/** An answer other than success. Its body has the `reason` and `message` of a Kubernetes Status. */
export class Refusal extends Error {
  readonly code: number;
  readonly reason: RefusalReason;

  constructor(reason: RefusalReason, message: string) {
    super(message);
    this.name = 'Refusal';
    this.code = REFUSAL_CODES[reason];
    this.reason = reason;
  }
}

/** No reason is one of the API server's, so that a client can tell who refused. */
export const REFUSAL_CODES = {
  InvalidRequest: 400,
  AccessDenied: 403,
  NoSuchData: 404,
  UnknownRequest: 404,
  NotExpected: 409,
  TooLarge: 413,
  OperatorError: 500,
  StoreUnavailable: 503,
} as const;
export type RefusalReason = keyof typeof REFUSAL_CODES;
