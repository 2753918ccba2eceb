import { randomBytes } from 'node:crypto';
import { instance } from '../../cluster/install.ts';

/** What the global set-up tells the processes that run the tests. */
export interface Session {
  /** The operator's image, which also carries the agent. */
  image: string;
  /** The shared operator serves the namespaces that start with this. */
  prefix: string;
  /** Set when the shared operator is a process, and not installed by the chart. */
  process?: { logFile: string; url: string; gatewayPort: number; store: string };
}

const VARIABLE = 'TEST_SESSION';

/** The shared operator leaves alone the namespaces that start with this. */
export const UNSERVED_PREFIX = `${instance ?? 'test'}--own-`;

export const randomSuffix = (): string => randomBytes(3).toString('hex');

export function shareSession(value: Session): void {
  process.env[VARIABLE] = JSON.stringify(value);
}

export function session(): Session {
  const value = process.env[VARIABLE];
  if (!value) throw new Error('Cluster tests need their global set-up. Run them with: npm run test:cluster');
  return JSON.parse(value) as Session;
}
