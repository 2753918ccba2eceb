export interface Check {
  name: string;
  /** `unknown` is a check that the caller lacks the rights to make. */
  result: 'ok' | 'warning' | 'failed' | 'unknown';
  message: string;
  advice?: string;
}

export type Verdict = Omit<Check, 'name'>;

function verdict(result: Check['result']): (message: string, advice?: string) => Verdict {
  return (message, advice) => ({ result, message, advice });
}

export const ok = verdict('ok');
export const warning = verdict('warning');
export const failed = verdict('failed');
export const unknown = verdict('unknown');
