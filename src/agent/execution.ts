import { setMaxListeners } from 'node:events';
import { mkdir, readFile, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { isJsonObject, jsonBytes } from '../lib/json.ts';
import { errorMessage } from '../lib/text.ts';
import type { Assignment, Running, Site } from './assignment.ts';
import { CallKeys } from './call-keys.ts';
import { Checkpoint } from './checkpoint.ts';
import { prepareCommand } from './command.ts';
import { failed } from './endings.ts';
import type { Handlers } from './handlers.ts';
import type { Action } from './hosts/protocol.ts';
import { UnfitInput } from './inputs.ts';
import { AttemptLog } from './logs.ts';
import { DEFAULT_GRACE_MS, MAX_REPORT_BYTES, MAX_VALUE_BYTES } from './protocol.ts';
import type { Attempt, Ending, Job, Reply, Request, Result, Values } from './protocol.ts';

/** Carries a request to whoever serves it. It may stay pending for days, and must settle when `signal` fires. */
export type Requester = (attemptId: string, request: Request, signal: AbortSignal) => Promise<Reply>;

/** What an execution needs of its runner. */
export interface Surroundings {
  site: Site;
  handlers: Handlers;
  request: Requester;
  /** Looks at how the code ended in the light of what else happened in the container. */
  judge(execution: Execution, ending: Ending): Ending;
  lendSlot(execution: Execution): void;
  reclaimSlot(execution: Execution): Promise<void>;
}

const refusal = (reason: string, message: string): Reply => ({ error: { reason, message } });

/** One attempt from its start to its result: its files, its code, its requests and what it leaves behind. */
export class Execution implements Assignment {
  readonly job: Job;
  readonly attempt: Attempt;
  readonly inputs: Values;
  readonly log: AttemptLog;
  readonly directory: string;
  readonly reportPath: string | undefined;
  readonly #around: Surroundings;
  readonly #checkpoint: Checkpoint | undefined;
  // Made on demand: a map runs thousands of attempts a second that need none of them.
  #keys: CallKeys | undefined;
  #untilStopped: AbortController | undefined;
  #untilAbandoned: AbortController | undefined;
  #running: Running | undefined;
  #stopped: Ending | undefined;
  #ended = false;
  #calls = 0;
  #reported = false;

  constructor(job: Job, attempt: Attempt, directory: string, around: Surroundings) {
    this.job = job;
    this.attempt = attempt;
    this.inputs = attempt.inputs ? { ...job.inputs, ...attempt.inputs } : job.inputs;
    this.directory = directory;
    this.#around = around;
    const label = attempt.index === undefined ? job.run : `${job.run}/${attempt.index}`;
    this.log = new AttemptLog(around.site.log, around.site.shared ? `[${label}] ` : '');
    if (job.report) this.reportPath = join(directory, 'report.html');
    if (job.checkpoint)
      this.#checkpoint = new Checkpoint(join(directory, 'checkpoint'), (request) => this.#ask(request));
  }

  get checkpointDir(): string | undefined {
    return this.#checkpoint?.directory;
  }

  get waiting(): boolean {
    return this.#calls > 0;
  }

  /** Never rejects. */
  async run(): Promise<Result> {
    const { job } = this;
    const startedAt = Date.now();
    const hasFiles = job.program.kind !== 'handler' || job.report || job.checkpoint;
    const timer = job.timeoutMs ? this.#startTimer(job.timeoutMs) : undefined;
    const raw = await this.#runCode(hasFiles).catch((error: unknown) =>
      error instanceof UnfitInput
        ? failed(error.reason, error.message)
        : failed('AgentError', `The agent could not run the attempt: ${errorMessage(error)}`),
    );
    clearTimeout(timer);
    this.#ended = true;
    this.#untilStopped?.abort();
    const ending = this.#around.judge(this, this.#stopped ? withExitCode(this.#stopped, raw) : raw);
    const finishedAt = Date.now();

    if (hasFiles) await this.#keepFiles('failure' in ending);
    this.log.end();
    const times = { id: this.attempt.id, startedAt, finishedAt, report: this.#reported || undefined };
    if ('outputs' in ending) return { ...times, outputs: ending.outputs };
    return { ...times, failure: { ...ending.failure, log: ending.failure.log ?? this.log.tail } };
  }

  /** Whatever the code does from here on, exiting 0 included, the attempt ends as `ending`. */
  stop(ending: Ending, graceMs: number): void {
    if (this.#ended || this.#stopped) return;
    this.#stopped = ending;
    if (this.#running) this.#running.stop(graceMs);
    else this.abandon();
    this.#untilStopped?.abort();
  }

  /** The pod is going away. The code gets the signal, and as long as the kubelet allows. */
  terminate(saveAfterMs: number): void {
    if (this.#ended) return;
    this.#stopped ??= failed('Terminated', 'The pod was told to stop (SIGTERM) while the task ran.');
    if (!this.#running) return this.abandon();
    this.#running.signal('SIGTERM');
    // The code may still be at work when SIGKILL comes.
    setTimeout(() => void (this.#ended || this.#saveCheckpoint()), saveAfterMs).unref();
  }

  signal(signal: NodeJS.Signals): void {
    this.#running?.signal(signal);
  }

  /** Stops waiting for the operator to take its report and checkpoint. */
  abandon(): void {
    (this.#untilAbandoned ??= new AbortController()).abort();
  }

  async act(action: Action): Promise<Reply> {
    try {
      switch (action.action) {
        case 'call':
          return await this.#call(action);
        case 'checkpoint':
          if (!this.#checkpoint)
            return refusal('NotDeclared', 'Set checkpoint: true on the Task to save checkpoints.');
          await this.#checkpoint.save('requested');
          return { value: null };
        case 'report':
          await this.#sendReport();
          return { value: null };
        default:
          return refusal('InvalidRequest', 'The action must be call, checkpoint or report.');
      }
    } catch (error) {
      return refusal('RequestFailed', errorMessage(error));
    }
  }

  async #runCode(hasFiles: boolean): Promise<Ending> {
    const { program } = this.job;
    if (hasFiles) {
      await mkdir(this.directory);
      await this.#checkpoint?.restore().catch((error: unknown) => {
        if (!this.#stopped) this.log.note(`starting without the checkpoint: ${errorMessage(error)}`);
      });
    }
    const start =
      program.kind === 'handler'
        ? (): Running => this.#around.handlers.run(program.handler, this)
        : await prepareCommand(program, this, this.#around.site);
    if (this.#stopped) return this.#stopped;
    this.#running = start();
    return this.#running.ended;
  }

  #startTimer(timeoutMs: number): NodeJS.Timeout {
    const stop = (): void =>
      this.stop(
        failed('TimedOut', `The attempt ran longer than its timeout of ${timeoutMs / 1000}s.`),
        DEFAULT_GRACE_MS,
      );
    // A longer delay would fire at once.
    return setTimeout(stop, Math.min(timeoutMs, 2 ** 31 - 1));
  }

  async #call({ task, inputs = {}, overrides, map }: Action & { action: 'call' }): Promise<Reply> {
    const cancelled = refusal('Cancelled', 'The calling attempt is being stopped.');
    if (this.#ended || this.#stopped) return cancelled;
    if (
      typeof task !== 'string' ||
      task.length > 253 ||
      ![inputs, overrides ?? {}, map ?? {}].every(isJsonObject)
    ) {
      return refusal(
        'InvalidCall',
        'A call takes the name of a task, an object of inputs and an object of overrides.',
      );
    }
    const call = { task, inputs, overrides: overrides ?? undefined, map: map ?? undefined };
    const bytes = jsonBytes(call);
    if (bytes > MAX_VALUE_BYTES)
      return refusal('InputsTooLarge', `The call is ${bytes} bytes and the most is ${MAX_VALUE_BYTES}.`);

    const key = (this.#keys ??= new CallKeys()).next(call);
    const { signal } = (this.#untilStopped ??= unlimitedController());
    if (this.#calls++ === 0) this.#around.lendSlot(this);
    try {
      return await this.#around.request(this.attempt.id, { kind: 'call', key, ...call }, signal);
    } catch (error) {
      if (signal.aborted) return cancelled;
      throw error;
    } finally {
      if (--this.#calls === 0 && !signal.aborted) await this.#around.reclaimSlot(this);
    }
  }

  async #ask(request: Request): Promise<unknown> {
    const { signal } = (this.#untilAbandoned ??= new AbortController());
    const reply = await this.#around.request(this.attempt.id, request, signal);
    if ('error' in reply) throw new Error(reply.error.message);
    return reply.value;
  }

  async #keepFiles(retryMayFollow: boolean): Promise<void> {
    if (retryMayFollow && this.#running) await this.#saveCheckpoint();
    await this.#sendReport().catch((error: unknown) =>
      this.log.note(`the report was not saved: ${errorMessage(error)}`),
    );
    await rm(this.directory, { recursive: true, force: true }).catch((error: unknown) =>
      this.log.note(errorMessage(error)),
    );
  }

  async #saveCheckpoint(): Promise<void> {
    await this.#checkpoint
      ?.save('unasked')
      .catch((error: unknown) => this.log.note(`the checkpoint was not saved: ${errorMessage(error)}`));
  }

  async #sendReport(): Promise<void> {
    if (!this.reportPath) return;
    const size = (await stat(this.reportPath).catch(() => undefined))?.size;
    if (!size) return;
    const html =
      size > MAX_REPORT_BYTES
        ? `<p>The report is ${size} bytes, and at most ${MAX_REPORT_BYTES} are kept.</p>`
        : await readFile(this.reportPath, 'utf8');
    await this.#ask({ kind: 'putReport', html });
    this.#reported = true;
  }
}

/** Any number of calls may wait on it. */
function unlimitedController(): AbortController {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  return controller;
}

function withExitCode(stopped: Ending, raw: Ending): Ending {
  if (!('failure' in stopped)) return stopped;
  return { failure: { ...stopped.failure, exitCode: 'failure' in raw ? raw.failure.exitCode : 0 } };
}
