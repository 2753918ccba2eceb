// Metrics, Events and log lines, all derived from stored changes so that none tells of something that did not happen.
import { Counter, Gauge, Histogram, type Registry } from 'prom-client';
import { isPooled } from '../api/run-config.ts';
import type { AttemptRecord, RunStatus } from '../api/run-status.ts';
import { isFinished, TaskRuns, type TaskRun } from '../api/run.ts';
import type { Context } from '../control/context.ts';
import type { Notice } from '../kube/events.ts';

function runMetrics(registry: Registry) {
  const registers = [registry];
  return {
    current: new Gauge({
      name: 'taskyard_runs',
      help: 'Runs that exist, by phase.',
      labelNames: ['phase'],
      registers,
    }),
    finished: new Counter({
      name: 'taskyard_runs_finished_total',
      help: 'Runs that finished, by outcome and reason.',
      labelNames: ['phase', 'reason'],
      registers,
    }),
    attempts: new Counter({
      name: 'taskyard_attempts_total',
      help: 'Attempts that ended. `failure` is user, system or none.',
      labelNames: ['executor', 'reason', 'failure'],
      registers,
    }),
    preemptions: new Counter({
      name: 'taskyard_preemptions_total',
      help: 'Attempts that the scheduler preempted, and interruptible ones that the system ended in any way.',
      labelNames: ['capacity'],
      registers,
    }),
    phaseSeconds: new Histogram({
      name: 'taskyard_run_phase_duration_seconds',
      help: 'The time that runs spent in a phase before leaving it.',
      labelNames: ['phase'],
      buckets: [0.01, 0.05, 0.25, 1, 5, 15, 60, 300, 1800, 7200, 43_200],
      registers,
    }),
  };
}

function endedSince(before: RunStatus | undefined, after: RunStatus | undefined): AttemptRecord[] {
  const lastEnded = before?.attempts?.findLast((attempt) => attempt.completionTime)?.number ?? 0;
  return (after?.attempts ?? []).filter((attempt) => attempt.completionTime && attempt.number > lastEnded);
}

function noticesFor(before: RunStatus | undefined, run: TaskRun): Notice[] {
  if (!run.status) return [];
  const { phase, reason = phase, message = reason, resolved, counters, attempts } = run.status;
  if (isFinished(run) && phase !== 'Succeeded') {
    return before?.phase === phase
      ? []
      : [{ type: 'Warning', reason: phase, message: `${reason}: ${message}` }];
  }
  const notices = endedSince(before, run.status)
    .filter((attempt) => attempt.reason !== 'Completed')
    .map(({ number, reason: cause, message: detail = '' }): Notice => {
      return { type: 'Warning', reason: 'AttemptFailed', message: `Attempt ${number}: ${cause}: ${detail}` };
    });
  // For a pooled run that goes well, Events would double the writes.
  if (resolved && isPooled(resolved)) return notices;
  const last = attempts?.at(-1);
  if (last && !last.completionTime && counters?.attempts !== before?.counters?.attempts) {
    const place = last.resource ?? (last.pod ? `Pod/${last.pod}` : last.executor);
    notices.push({ type: 'Normal', reason: 'AttemptStarted', message: `Attempt ${last.number}: ${place}` });
  }
  if (phase === 'Succeeded' && before?.phase !== phase)
    notices.push({ type: 'Normal', reason: phase, message });
  return notices;
}

export function reportRuns({ runs, metrics: registry, events, log }: Context): void {
  const metrics = runMetrics(registry);
  const phaseBegan = new Map<string, number>();
  const phaseOf = (run: TaskRun): string => run.status?.phase ?? 'Queued';

  const trackPhase = (previous: TaskRun | undefined, run: TaskRun, deleted: boolean): void => {
    if (previous && !deleted && phaseOf(previous) === phaseOf(run)) return;
    const began = phaseBegan.get(run.metadata.uid);
    if (previous) metrics.current.labels(phaseOf(previous)).dec();
    if (previous && began)
      metrics.phaseSeconds.labels(phaseOf(previous)).observe((Date.now() - began) / 1000);
    if (!deleted) metrics.current.labels(phaseOf(run)).inc();
    // Of a run that was under way before this operator, the start of the phase is unknown.
    const timed = !deleted && !isFinished(run) && (previous !== undefined || !run.status);
    if (timed) phaseBegan.set(run.metadata.uid, Date.now());
    else phaseBegan.delete(run.metadata.uid);
  };

  runs.onChange(({ key, object: run, previous, deleted }) => {
    trackPhase(previous, run, deleted);
    if (!previous || deleted) return;
    for (const notice of noticesFor(previous.status, run)) events.record(TaskRuns, run, notice);
    for (const attempt of endedSince(previous.status, run.status)) {
      const { executor = '', reason = '', failure = 'none', interruptible, capacity = 'unknown' } = attempt;
      metrics.attempts.labels(executor, reason, failure).inc();
      if (reason === 'Preempted' || (interruptible && failure === 'system'))
        metrics.preemptions.labels(capacity).inc();
    }
    if (run.status && isFinished(run) && !isFinished(previous)) {
      const { phase, reason = '', counters } = run.status;
      metrics.finished.labels(phase, reason).inc();
      log.info({ run: key, phase, reason, attempts: counters?.attempts }, 'run finished');
    }
  });
}
