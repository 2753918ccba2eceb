/** The API server's answer when it is not a success. */
export class ApiError extends Error {
  readonly code: number;
  /** `Status.reason`, such as `AlreadyExists`. Several reasons share one code. */
  readonly reason: string | undefined;

  constructor(code: number, status: { reason?: string; message?: string }) {
    super(status.message || `the API server answered ${code}`);
    this.name = 'ApiError';
    this.code = code;
    this.reason = status.reason;
  }

  static fromBody(code: number, body: string): ApiError {
    try {
      return new ApiError(code, JSON.parse(body) as { reason?: string; message?: string });
    } catch {
      return new ApiError(code, { message: body.slice(0, 500).trim() });
    }
  }
}

export function hasCode(error: unknown, ...codes: number[]): error is ApiError {
  return error instanceof ApiError && codes.includes(error.code);
}

export function isNotFound(error: unknown): boolean {
  return hasCode(error, 404);
}

export function isAlreadyExists(error: unknown): boolean {
  return hasCode(error, 409) && error.reason === 'AlreadyExists';
}

export function isConflict(error: unknown): boolean {
  return hasCode(error, 409) && error.reason !== 'AlreadyExists';
}
