// What the dashboard's server and its page say to each other. Users' values travel as text, so that no browser rounds them.
import type { Problem } from '../api/problem.ts';
import type { QueueSpec, QueueStatus } from '../api/queue.ts';
import type { PoolStatus } from '../api/environment.ts';
import type { AttemptRecord, MapProgress, Phase } from '../api/run-status.ts';
import type { Link } from '../api/settings.ts';
import type { Skip } from '../api/trigger.ts';
import type { ValueType } from '../api/values.ts';

/** A WebSocket cannot set headers, so it offers this subprotocol and the secret as a second one. */
export const SUBPROTOCOL = 'taskyard';

export interface Session {
  context: string;
  /** Unset when all namespaces are shown. */
  namespace?: string;
}

export interface Row {
  uid: string;
  namespace: string;
  name: string;
}

/** Times are epoch milliseconds. */
export interface RunRow extends Row {
  version: string;
  task: string;
  phase: Phase;
  reason?: string;
  shortName?: string;
  environment?: string;
  queue?: string;
  trigger?: string;
  /** The UID of the run that made it. */
  parent?: string;
  /** People's own labels, as `key=value` words. */
  labels?: string;
  attempts?: number;
  map?: MapProgress;
  created: number;
  started?: number;
  ended?: number;
}

export type Fact = [label: string, value: string];

export interface DefinitionRow extends Row {
  /** Unset until the operator has looked at it. */
  ready?: { holds: boolean; reason: string; message: string };
}

export interface Field {
  name: string;
  type: ValueType;
  description?: string;
  /** As JSON. */
  default?: string;
}

export interface TaskRow extends DefinitionRow {
  environment: string;
  docs?: string;
  inputs: Field[];
  outputs: Field[];
  facts: Fact[];
}

export interface EnvironmentRow extends DefinitionRow {
  description?: string;
  pooled: boolean;
  pool?: PoolStatus;
  facts: Fact[];
}

export interface TriggerRow extends DefinitionRow {
  task: string;
  description?: string;
  schedule?: string;
  active: boolean;
  upcoming: string[];
  lastFireTime?: string;
  lastRun?: string;
  pending: number;
  lastSkip?: Skip;
}

export interface QueueRow extends DefinitionRow {
  limits: QueueSpec;
  use: Pick<QueueStatus, 'attempts' | 'runs' | 'waiting'>;
}

export interface Rows {
  runs: RunRow;
  tasks: TaskRow;
  environments: EnvironmentRow;
  triggers: TriggerRow;
  queues: QueueRow;
}
export type KindName = keyof Rows;

export interface Change<R extends Row = Row> {
  kind: KindName;
  /** `put` is all that there is. */
  reset?: boolean;
  put: R[];
  remove: string[];
  /** Why the rows are missing, partial or stale. */
  notice?: string;
}

export interface RunDetail extends RunRow {
  message?: string;
  remedy?: string;
  aborting: boolean;
  parentName?: string;
  history: AttemptRecord[];
  links: Link[];
  facts: Fact[];
  /** Where a frame can load the report, or with `perItem` that of an item. It opens nothing else. */
  report?: { path: string; perItem: boolean };
}

export interface Value {
  name: string;
  /** As JSON, but a string is bare. */
  text: string;
  isString: boolean;
  /** Characters beyond `text`. */
  omitted: number;
}

export interface LogEntry {
  /** Which item of a map or member of a gang wrote it, if any. */
  source: string;
  /** Unset for an item, whose attempts are its own. */
  attempt?: number;
  time: string;
  text: string;
}

export interface LogUpdate {
  lines: LogEntry[];
  notices: string[];
  /** Lines before these that were left out. */
  dropped: number;
  ended: boolean;
}

export const MAX_LOG_LINES = 2000;

export interface Failure {
  message: string;
  problems?: readonly Problem[];
}
