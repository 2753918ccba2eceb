import type { Attempt, Job, Result } from '../agent/protocol.ts';
import type { Worker as Connection } from '../gateway/types.ts';
import type { Failure, Placement } from '../runs/executor.ts';
import { blame, endByResult, takesSlot, type Claim, type ClaimState, type Tenant } from './claim.ts';
import type { WorkerFacts } from './sizing.ts';

/** How long a result that a signal caused waits for the pod's status to say who sent the signal. */
const CAUSE_PATIENCE_MS = 2000;

const idOf = ({ attempt }: Claim): string => attempt.id;

/** The slot table of one worker pod. It outlives the agent's connections, and is rebuilt from them after a restart. */
export class PoolWorker implements WorkerFacts {
  readonly uid: string;
  readonly concurrency: number;
  placement: Placement;
  /** Why its pod is going, once the pod says so. */
  disruption: Failure | undefined;
  idleSince: number | undefined = Date.now();
  /** Undefined while it is connected. */
  silentSince: number | undefined = Date.now();
  everConnected = false;
  everUsed = false;

  readonly #onChange: () => void;
  readonly #claims = new Map<string, Claim>();
  #connection: Connection | undefined;
  #causeOfDeath: Failure | undefined;
  #closed = false;
  #active = 0;
  #loners = 0;
  #waiting = 0;

  constructor(uid: string, concurrency: number, placement: Placement, onChange: () => void) {
    this.uid = uid;
    this.concurrency = concurrency;
    this.placement = placement;
    this.#onChange = onChange;
  }

  get state(): WorkerFacts['state'] {
    if (this.#closed || this.disruption || this.#connection?.draining) return 'closed';
    return this.#connection ? 'open' : 'starting';
  }

  get dead(): boolean {
    return this.#causeOfDeath !== undefined;
  }

  get connected(): boolean {
    return this.#connection !== undefined;
  }

  /** Attempts that have a slot or queue for one. An attempt that runs alone leaves no room at all. */
  get load(): number {
    return this.#loners > 0 ? Infinity : this.#active;
  }

  get busySlots(): number {
    return Math.min(this.load, this.concurrency);
  }

  get hasWaitingParents(): boolean {
    return this.#waiting > 0;
  }

  /** Whether the agent has the attempt's result, which may not have arrived yet. */
  hasFinished(claim: Claim): boolean {
    return this.#connection?.holds.get(idOf(claim)) === 'finished';
  }

  storeProblemOf(claim: Claim): string | undefined {
    return this.#connection?.storeProblems.get(idOf(claim));
  }

  reserve(tenant: Tenant | undefined, attempt: Attempt, alone: boolean): Claim {
    const claim: Claim = { attempt, alone, tenant, state: 'released', abandoned: false, end: undefined };
    this.#claims.set(attempt.id, claim);
    this.#move(claim, 'reserved');
    this.idleSince = undefined;
    this.everUsed = true;
    return claim;
  }

  /** Takes over an attempt that is recorded as being here, and may or may not have arrived. */
  resume(tenant: Tenant, attempt: Attempt, alone: boolean): Claim {
    const reported = this.#claims.get(attempt.id);
    if (reported) this.#move(reported, 'released');
    const claim = this.reserve(tenant, attempt, alone);
    this.#move(claim, 'queued');
    if (this.#causeOfDeath) this.#lose(claim, this.#causeOfDeath, false);
    else if (this.#connection) this.#compare(this.#connection, [claim]);
    this.#onChange();
    return claim;
  }

  /** Whether the attempt may still be running here. Before the worker has reported, anything may. */
  mayRun(id: string): boolean {
    return !this.dead && (!this.everConnected || this.#claims.has(id));
  }

  /** Sends reserved attempts of one tenant. They must be recorded. */
  start(job: Job, claims: readonly Claim[]): void {
    const unsent = claims.filter(({ state }) => state === 'reserved');
    const tenant = unsent[0]?.tenant;
    if (!tenant) return;
    const known = this.#active <= this.concurrency;
    for (const claim of unsent) this.#move(claim, known ? 'running' : 'queued');
    this.#connection?.assign(
      tenant.run,
      job,
      unsent.map(({ attempt }) => attempt),
    );
  }

  /** Asks for those back that have not started. */
  recall(claims: readonly Claim[]): void {
    this.#connection?.recall(claims.map(idOf));
  }

  /** Lets go of results, and stops what still runs. That keeps its slot until it has stopped. */
  release(claims: readonly Claim[]): void {
    const held = claims.filter(({ state, abandoned }) => state !== 'released' && !abandoned);
    if (held.length === 0) return;
    const runs = (claim: Claim): boolean =>
      claim.state !== 'reserved' && !claim.end && !this.hasFinished(claim);
    const { running = [], over = [] } = Object.groupBy(held, (claim) => (runs(claim) ? 'running' : 'over'));
    for (const claim of running) claim.abandoned = true;
    if (running.length > 0) this.#connection?.cancel(running.map(idOf));
    this.#drop(over);
    this.#onChange();
  }

  /** Stops what the worker reported and no run has claimed. */
  releaseUnclaimed(isExpected: (id: string) => boolean): void {
    this.release([...this.#claims.values()].filter((claim) => !claim.tenant && !isExpected(idOf(claim))));
  }

  /** It gets no new work from now on. What it has, reservations included, goes on. */
  close(): void {
    this.#closed = true;
  }

  /** Tells the agent too, so that a later operator gives it nothing while its pod is being deleted. */
  dismiss(): void {
    this.#connection?.close();
  }

  connect(connection: Connection): void {
    if (this.dead || connection === this.#connection) return;
    this.#connection = connection;
    this.silentSince = undefined;
    this.everConnected = true;
    connection.on('results', (results) => this.#takeResults(results));
    connection.on('states', (states) => this.#takeStates(states));
    connection.on('storeProblem', (id) => this.#announce([this.#claims.get(id)]));
    connection.on('draining', () => this.#drain());
    connection.on('disconnected', () => this.#disconnect(connection));

    for (const id of connection.holds.keys()) {
      if (!this.#claims.has(id)) this.#move(this.reserve(undefined, { id, number: 0 }, false), 'queued');
    }
    if (connection.draining) this.close();
    const sent = [...this.#claims.values()].filter(({ state, end }) => state !== 'reserved' && !end);
    this.#compare(connection, sent);
    this.#announce(sent);
  }

  /** The pod has ended, and with it every attempt that has no result. */
  die(cause: Failure): void {
    this.#causeOfDeath = cause;
    this.close();
    this.#connection = undefined;
    const open = [...this.#claims.values()].filter(({ end }) => !end);
    const onlyOne = this.#active === 1;
    for (const claim of open) this.#lose(claim, cause, onlyOne && claim.state === 'running');
    this.#drop([...this.#claims.values()].filter(({ abandoned, tenant }) => abandoned || !tenant));
    this.#announce(open);
  }

  get #name(): string {
    return this.placement.pod ?? this.uid;
  }

  /** Brings claims in line with what the agent holds. It forgets nothing unasked, so what it lacks never arrived. */
  #compare(connection: Connection, claims: readonly Claim[]): void {
    const unwanted: Claim[] = [];
    for (const claim of claims) {
      const held = connection.holds.get(idOf(claim));
      this.#move(claim, held === 'finished' ? 'running' : (held ?? 'reserved'));
      if (claim.abandoned) unwanted.push(claim);
      else if (held && claim.tenant) connection.adopt(claim.tenant.run, [claim.attempt]);
    }
    // The request to stop may have been lost with the last connection.
    for (const claim of unwanted) claim.abandoned = false;
    this.release(unwanted);
  }

  #takeStates(states: readonly (readonly [string, 'running' | 'waiting'])[]): void {
    const changed: Claim[] = [];
    for (const [id, state] of states) {
      const claim = this.#claims.get(id);
      if (!claim || claim.end || claim.state === state) continue;
      if (state === 'waiting' || claim.state === 'waiting') changed.push(claim);
      this.#move(claim, state);
    }
    if (changed.length > 0) this.#announce(changed);
  }

  #takeResults(results: readonly Result[]): void {
    const unexplained = this.#connection?.draining?.reason === 'Terminating' && !this.disruption;
    if (!unexplained) return this.#end(results);
    const signalled = (result: Result): boolean => 'failure' in result;
    this.#end(results.filter((result) => !signalled(result)));
    setTimeout(() => this.#end(results.filter(signalled)), CAUSE_PATIENCE_MS).unref();
  }

  #end(results: readonly Result[]): void {
    const ended: Claim[] = [];
    const disruption = this.disruption && blame(this.#name, this.disruption, this.#active === 1);
    for (const result of results) {
      const claim = this.#claims.get(result.id);
      if (!claim || claim.end) continue;
      claim.end = endByResult(result, disruption);
      this.#move(claim, 'ended');
      ended.push(claim);
    }
    this.#drop(ended.filter(({ abandoned }) => abandoned));
    this.#announce(ended);
  }

  #lose(claim: Claim, cause: Failure, alone: boolean): void {
    const started = claim.state === 'reserved' ? 'no' : claim.state === 'queued' ? 'perhaps' : 'yes';
    claim.end = { state: 'ended', outcome: blame(this.#name, cause, alone), started };
    this.#move(claim, 'ended');
  }

  #drain(): void {
    this.close();
    this.#onChange();
  }

  #disconnect(connection: Connection): void {
    if (connection !== this.#connection) return;
    this.#connection = undefined;
    this.silentSince = Date.now();
    this.#onChange();
  }

  #drop(claims: readonly Claim[]): void {
    if (claims.length === 0) return;
    for (const claim of claims) {
      this.#move(claim, 'released');
      this.#claims.delete(idOf(claim));
    }
    this.#connection?.ack(claims.map(idOf));
    if (this.#claims.size === 0) this.idleSince = Date.now();
  }

  #move(claim: Claim, state: ClaimState): void {
    const slots = Number(takesSlot(state)) - Number(takesSlot(claim.state));
    this.#active += slots;
    if (claim.alone) this.#loners += slots;
    this.#waiting += Number(state === 'waiting') - Number(claim.state === 'waiting');
    claim.state = state;
  }

  #announce(claims: readonly (Claim | undefined)[]): void {
    const known = claims.filter((claim) => claim !== undefined);
    for (const [tenant, its] of Map.groupBy(known, (claim) => claim.tenant)) tenant?.changed(its);
    this.#onChange();
  }
}
