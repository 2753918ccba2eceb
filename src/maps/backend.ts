import type { RunConfig } from '../api/run-config.ts';
import type { TaskRun } from '../api/run.ts';
import type { Attempt, Ended, Pending } from '../runs/executor.ts';
import type { Given, MapItems } from './items.ts';
import type { Tally } from './tally.ts';

export interface MapData {
  given(run: TaskRun): Promise<Given>;
}

/** What a backend works on. */
export interface MapWork {
  items: MapItems;
  /** It gets each item's result once that would survive a crash. */
  tally: Tally;
  /** Says that the tally, `running` or `obstacle` may have changed. It is cheap. */
  changed: () => void;
}

/** The items of one map, under way. */
export interface Mapping {
  /** Finds out what an earlier operator did, and starts nothing. It is called again if it throws `Blocked`. */
  load(work: MapWork): Promise<void>;
  /** Runs the remaining items until the tally is decided. */
  begin(): void;
  readonly running: number;
  /** Whether its items keep their reports under the map's own run. */
  readonly reported?: boolean;
  /** Why no item makes progress, if none does. */
  readonly obstacle: Pending | Ended | undefined;
  /** The map's end is stored, or its run is gone. */
  stop(): void;
  /** Whether items still run after `stop`. */
  readonly active: boolean;
}

/** A way to run the items of a map. */
export interface MapBackend {
  accepts(config: RunConfig): boolean;
  /** `resumed` says that an earlier operator may have left items running. */
  open(attempt: Attempt, resumed: boolean): Mapping;
}
