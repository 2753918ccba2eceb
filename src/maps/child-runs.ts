import { setMaxListeners } from 'node:events';
import type { TaskRun } from '../api/run.ts';
import { NameTaken, type Children } from '../calls/children.ts';
import { hasCode } from '../kube/errors.ts';
import type { JsonObject } from '../lib/json.ts';
import { childName } from '../lib/names.ts';
import type { Pending } from '../runs/executor.ts';
import type { MapBackend, Mapping, MapWork } from './backend.ts';
import { Persistence } from './persistence.ts';
import type { ItemFailure } from './tally.ts';

const DEFAULT_PARALLELISM = 1000;
const REQUESTS_AT_ONCE = 16;

export interface ChildRunServices {
  children: Pick<Children, 'ensure' | 'finished'>;
  data: { outputs(run: TaskRun): Promise<JsonObject | undefined> };
}

function itemRunName({ metadata }: TaskRun, index: number): string {
  return childName(metadata.name, `${metadata.uid.slice(0, 5)}-${index}`);
}

/** Runs each item as a child run. The children are the record: after a restart they are found by their names. */
export function childRunBackend(services: ChildRunServices): MapBackend {
  return { accepts: () => true, open: ({ run }) => new ChildRunMapping(run, services) };
}

/** Rethrows what may pass, such as a full quota. */
function refusal(error: unknown): ItemFailure {
  if (error instanceof NameTaken) return { reason: 'InvalidSpec', message: error.message };
  if (!hasCode(error, 400, 403, 413, 422) || /quota/.test(error.message)) throw error;
  return { reason: 'AdmissionDenied', message: error.message };
}

class ChildRunMapping implements Mapping {
  running = 0;
  /** Unfinished children are aborted when their parent ends, and each holds its own queue slot. */
  readonly active = false;

  readonly #run: TaskRun;
  readonly #services: ChildRunServices;
  readonly #stopping = new AbortController();
  readonly #persistence: Persistence;
  #work: MapWork | undefined;
  #next = 0;

  constructor(run: TaskRun, services: ChildRunServices) {
    this.#run = run;
    this.#services = services;
    setMaxListeners(0, this.#stopping.signal);
    this.#persistence = new Persistence(REQUESTS_AT_ONCE, this.#stopping.signal, () => this.#work?.changed());
  }

  get obstacle(): Pending | undefined {
    return this.#persistence.obstacle;
  }

  load(work: MapWork): Promise<void> {
    this.#work = work;
    return Promise.resolve();
  }

  begin(): void {
    const work = this.#work;
    const parallelism = this.#run.spec.map?.parallelism ?? DEFAULT_PARALLELISM;
    if (!work) return;
    for (let lane = Math.min(parallelism, work.items.total); lane > 0; lane--) {
      // It rejects only when the map is stopped.
      this.#runItems(work).catch(() => undefined);
    }
  }

  stop(): void {
    this.#stopping.abort();
  }

  async #runItems(work: MapWork): Promise<void> {
    while (this.#next < work.items.total && !work.tally.decided) {
      const index = this.#next++;
      const child = await this.#persistence.do(() => this.#ensureChild(work, index).catch(refusal));
      if ('reason' in child) work.tally.fail(index, child);
      else await this.#follow(work, index, child);
      work.changed();
    }
  }

  async #follow(work: MapWork, index: number, child: TaskRun): Promise<void> {
    this.running += 1;
    work.changed();
    await this.#collect(work, index, await this.#services.children.finished(child, this.#stopping.signal));
    this.running -= 1;
  }

  #ensureChild({ items }: MapWork, index: number): Promise<TaskRun> {
    const { task, overrides } = this.#run.spec;
    const spec = { task, overrides, inputs: { ...items.shared, ...items.inputOf(index) } };
    const name = itemRunName(this.#run, index);
    return this.#services.children.ensure(this.#run, { name, createdBy: 'map', spec });
  }

  async #collect({ tally }: MapWork, index: number, child: TaskRun | undefined): Promise<void> {
    const name = itemRunName(this.#run, index);
    if (!child) return tally.fail(index, { reason: 'Aborted', message: `Its run ${name} was deleted.` });
    const { phase, reason = 'Error', message = '', cacheStatus } = child.status ?? {};
    if (phase !== 'Succeeded') return tally.fail(index, { reason, message: `(run ${name}) ${message}` });
    const outputs = await this.#persistence.do(() => this.#services.data.outputs(child));
    if (outputs) tally.succeed(index, outputs, cacheStatus === 'Hit');
    else
      tally.fail(index, {
        reason: 'StoreUnavailable',
        message: `The store has lost the outputs of ${name}.`,
      });
  }
}
