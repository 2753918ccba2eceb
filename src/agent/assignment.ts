import type { Environment } from './child.ts';
import type { Action } from './hosts/protocol.ts';
import type { Installation } from './installation.ts';
import type { AttemptLog, LogSink } from './logs.ts';
import type { Attempt, Ending, Job, Reply, Values } from './protocol.ts';

/** Where user code runs: the same for every attempt of a runner. */
export interface Site {
  installation: Installation;
  /** An existing directory for the runner alone. Socket paths lie in it, so its name must be short. */
  workDir: string;
  /** What user code inherits. */
  env: Environment;
  /** A pool worker: log lines get a prefix, and stopping an attempt spares the handlers' process. */
  shared: boolean;
  log: LogSink;
}

/** One attempt, as the process or the host that runs its code sees it. */
export interface Assignment {
  readonly job: Job;
  readonly attempt: Attempt;
  readonly inputs: Values;
  readonly log: AttemptLog;
  readonly directory: string;
  readonly checkpointDir: string | undefined;
  readonly reportPath: string | undefined;
  /** It has a call outstanding. */
  readonly waiting: boolean;
  /** Never rejects. */
  act(action: Action): Promise<Reply>;
}

/** User code that has been started. */
export interface Running {
  readonly ended: Promise<Ending>;
  stop(graceMs: number): void;
  signal(signal: NodeJS.Signals): void;
}

export function identityVariables({
  job,
  attempt,
  checkpointDir,
  reportPath,
}: Assignment): Record<string, string> {
  return {
    TASKYARD_RUN: job.run,
    TASKYARD_ATTEMPT: String(attempt.number),
    ...(attempt.index !== undefined && { TASKYARD_INDEX: String(attempt.index) }),
    ...(checkpointDir && { TASKYARD_CHECKPOINT_DIR: checkpointDir }),
    ...(reportPath && { TASKYARD_REPORT: reportPath }),
  };
}
