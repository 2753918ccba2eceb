import { isFinalPhase, openAttempt, type AttemptRecord, type MapProgress } from '../../api/run-status.ts';
import type { TaskRun } from '../../api/run.ts';
import type { LogLine } from '../../client/log-reader.ts';
import { elapsedOf, phaseOf, remedyOf } from '../../client/summary.ts';
import { plural } from '../../lib/text.ts';
import { age, elapsed, progressBar, progressCounts } from './format.ts';
import { StatusLine } from './status-line.ts';
import { err, indent, inert, inertLogLine, inPhaseColor, phaseMark } from './style.ts';

/** Without a terminal, how often a map's progress gets a line. */
const PROGRESS_EVERY_MS = 5000;
const SILENCE_MS = 15_000;
const LOG_TAIL = /\s*(The end of its log|Its log ends):\n[^]*/;

const TRACEBACK = /\n(Traceback |\s+at )[^]*/;

function firstLine(message: string | undefined): string {
  return inert(message?.split('\n')[0] ?? '');
}

/** The log has a handler's traceback too. */
function withoutLog(reason: string | undefined, message: string): string {
  return reason === 'Exception'
    ? message.replace(TRACEBACK, '').replace(LOG_TAIL, '')
    : message.replace(LOG_TAIL, '');
}

function whereOf(run: TaskRun): string {
  const { pod, resource, node } = run.status?.attempts?.at(-1) ?? {};
  return [resource ?? pod, node && `on ${node}`].filter(Boolean).join(' ');
}

/** Tells a run's story on standard error as it happens, for the cluster and for local runs alike. */
export class RunView {
  readonly #line = new StatusLine();
  readonly #began = Date.now();
  readonly #quiet: boolean;
  #run: TaskRun;
  #state = '';
  #attemptsTold = 0;
  #progressToldAt = Date.now();
  #attemptWithLog = 0;

  /** `quiet` tells only of a run that does not succeed. */
  constructor(run: TaskRun, { where, quiet = false }: { where: string; quiet?: boolean }) {
    this.#run = run;
    this.#quiet = quiet;
    if (quiet) return;
    this.#line.print(`${err('bold', run.metadata.name)} ${err('dim', where)}`);
    this.#line.show(() => this.#status());
  }

  update(run: TaskRun): void {
    this.#run = run;
    const { attempts = [], phase, map } = run.status ?? {};
    if (!phase || this.#quiet) return;
    // The last attempt's end is the run's end, which `finish` tells.
    const ended = (isFinalPhase(phase) ? attempts.slice(0, -1) : attempts).filter(
      ({ completionTime }) => completionTime,
    );
    for (const attempt of ended) this.#tellAttempt(attempt);
    if (isFinalPhase(phase)) return;
    if (!map || phaseOf(run) !== 'Initializing') this.#tellState(run);
    if (map && !this.#line.live) this.#tellProgress(map);
  }

  log({ run, task, attempt, item, member, text }: Omit<LogLine, 'time'>): void {
    const own = run === this.#run.metadata.name;
    if (own && attempt > this.#attemptWithLog) {
      this.#attemptWithLog = attempt;
      // A line can arrive before the status that says that its attempt runs.
      const { status } = this.#run;
      if (status && openAttempt(status)?.number === attempt)
        this.#tellState({ ...this.#run, status: { ...status, phase: 'Running', reason: 'Running' } });
    }
    const label = [(!own || item !== undefined) && task, item?.toString(), member].filter(Boolean).join(' ');
    this.#line.print(`${label && err('dim', `[${label}] `)}${inertLogLine(text, process.stderr)}`);
  }

  warn(message: string): void {
    if (this.#quiet) return;
    this.#line.print(err('yellow', `! ${inert(message)}`));
  }

  aside(message: string): void {
    if (!this.#quiet) this.#line.print(err('dim', inert(message)));
  }

  close(): void {
    this.#line.close();
  }

  finish(run: TaskRun): void {
    this.update(run);
    this.close();
    const { reason, message = '', counters: { attempts = 0 } = {}, map, links = [] } = run.status ?? {};
    const phase = phaseOf(run);
    if (this.#quiet && phase === 'Succeeded') return;
    const details = [
      reason === 'CacheHit' && 'from the cache',
      reason !== 'CacheHit' && reason !== 'Completed' && reason !== phase && reason,
      attempts > 1 && plural(attempts, 'attempt'),
      map && progressCounts(map),
    ].filter(Boolean);
    const time = `${phase === 'Succeeded' ? 'in' : 'after'} ${elapsed(elapsedOf(run, Date.now()))}`;
    const lines = [
      `${phaseMark(err, phase)} ${inPhaseColor(err, phase)} ${time}${details.length > 0 ? ` (${details.join(', ')})` : ''}`,
    ];
    const logShown = attempts > 0 && this.#attemptWithLog === attempts;
    if (message && phase !== 'Aborted')
      lines.push(indent(inert(logShown ? withoutLog(reason, message) : message)));
    const remedy = reason === 'Error' || reason === 'Exception' ? undefined : remedyOf(run);
    if (remedy) lines.push(err('dim', `  ${remedy}`));
    this.#line.print([...lines, ...links.map(({ name, url }) => inert(`  ${name}: ${url}`))].join('\n'));
  }

  #tellAttempt({ number, reason, message, failure }: AttemptRecord): void {
    if (number <= this.#attemptsTold) return;
    this.#attemptsTold = number;
    const free = failure === 'user' ? '' : ', which spends no retry';
    this.#line.print(
      `${err('yellow', `↻ Attempt ${number} ended with ${reason}${free}.`)} ${err('dim', firstLine(message))}`.trimEnd(),
    );
  }

  #tellState(run: TaskRun): void {
    const { reason, message, counters, clocks } = run.status ?? {};
    const phase = phaseOf(run);
    const remedy = remedyOf(run);
    const state = [phase, counters?.attempts, (remedy ?? reason === 'WaitingForCache') && reason].join();
    const overtaken = phase !== 'Running' && openAttempt(run.status)?.number === this.#attemptWithLog;
    if (state === this.#state || overtaken) return;
    this.#state = state;
    if (reason === 'BackingOff') {
      const wait = Date.parse(clocks?.queuedSince ?? '') - Date.now();
      if (wait > 500) this.#line.print(err('dim', `  The next attempt starts in ${age(wait + 500)}.`));
      return;
    }
    const detail = phase === 'Running' && !remedy ? whereOf(run) : firstLine(message);
    this.#line.print(
      `${phaseMark(err, phase)} ${phase}${remedy ? ` (${reason})` : ''} ${err('dim', detail)}`.trimEnd(),
    );
    if (remedy) this.#line.print(err('dim', `  ${remedy}`));
  }

  #tellProgress(map: MapProgress): void {
    if (Date.now() - this.#progressToldAt < PROGRESS_EVERY_MS) return;
    this.#progressToldAt = Date.now();
    this.#line.print(`  ${progressBar(err, map)} ${progressCounts(map)}`);
  }

  #status(): string {
    const { status } = this.#run;
    const waited = Date.now() - this.#began;
    if (!status && waited > SILENCE_MS)
      return 'No operator has taken the run up. `taskyard doctor` may say why.';
    const what = status?.map
      ? `${progressBar(err, status.map)} ${progressCounts(status.map)}`
      : phaseOf(this.#run);
    return `${what} ${err('dim', age(waited))}`;
  }
}
