import { Gauge } from 'prom-client';
import type { TaskQueue } from '../api/queue.ts';
import type { TaskRun } from '../api/run.ts';
import type { Context } from '../control/context.ts';
import { conditionsFor, saveStatus, type Readiness } from '../control/status.ts';
import { parseKey } from '../kube/resource.ts';
import type { WakeRun } from '../runs/executor.ts';
import { QueueAdmission } from './admission.ts';
import type { QueueOptions } from './options.ts';

/** However busy a queue is, its counts are written once in this time. */
const COUNTS_DELAY_MS = 1000;
/** A new run that cannot be reconciled holds up those behind it for no longer than this. */
const KEEP_PLACE_MS = 10_000;
const MAX_QUEUES_IN_METRICS = 200;

/** Keeps an admission in step with the cluster's TaskQueues, and their status in step with it. */
export function registerQueues(context: Context, options: QueueOptions, wake: WakeRun): QueueAdmission {
  const maxAttempts = options.maxConcurrentAttempts || undefined;
  const admission = new QueueAdmission({
    wake,
    maxAttempts,
    onChange: (key) => work.addAt(key, Date.now() + COUNTS_DELAY_MS),
  });

  const work = context.controller('queues', async (key) => {
    const queue = context.queues.get(key);
    if (!queue) return;
    const status = { ...conditionsFor(queue, readiness(queue), Date.now()), ...admission.counts(key) };
    await saveStatus(context, context.queues, queue, status);
  });

  context.queues.onChange(({ key, object, previous, deleted }) => {
    if (!deleted && previous?.metadata.generation === object.metadata.generation) return;
    admission.setQueue(key, deleted ? undefined : object.spec);
    work.add(key);
  });

  keepPlaces(context, admission, maxAttempts !== undefined);
  registerMetrics(context, admission);
  return admission;
}

/** A pause is what the user asked for, so it does not make a deployment unhealthy. */
function readiness({ spec }: TaskQueue): Readiness {
  return spec.paused
    ? { state: 'ready', reason: 'Paused', message: 'No attempt starts until paused is false.' }
    : { state: 'ready', reason: 'Open', message: 'Runs are admitted within the limits.' };
}

/** Runs are resolved concurrently, so they take their place in line as soon as the watch shows them. */
function keepPlaces(context: Context, admission: QueueAdmission, hasOverallLimit: boolean): void {
  const expect = (run: TaskRun): void => {
    const queue = likelyQueue(context, run);
    if (!queue && !hasOverallLimit) return;
    admission.expect(run, queue);
    setTimeout(() => admission.stopExpecting(run), KEEP_PLACE_MS).unref();
  };
  context.onStart(() =>
    context.runs.onChange(({ object: run, previous, deleted }) => {
      if (deleted || run.status) admission.stopExpecting(run);
      else if (!previous) expect(run);
    }),
  );
}

function likelyQueue({ tasks, environments }: Context, { metadata, spec }: TaskRun): string | undefined {
  const { namespace } = metadata;
  const task = tasks.get({ namespace, name: spec.task })?.spec;
  const environment = task && environments.get({ namespace, name: task.environment })?.spec;
  return spec.overrides?.queue ?? task?.queue ?? environment?.queue;
}

function registerMetrics({ metrics }: Context, admission: QueueAdmission): void {
  const gauges = [
    ['waiting', 'taskyard_queue_waiting_runs', 'Runs that wait for their turn in a TaskQueue.'],
    ['attempts', 'taskyard_queue_attempts', 'Slots in use in a TaskQueue.'],
  ] as const;
  for (const [field, name, help] of gauges) {
    const gauge: Gauge<'namespace' | 'queue'> = new Gauge({
      name,
      help: `${help} Queues beyond the busiest ${MAX_QUEUES_IN_METRICS} are summed under empty labels.`,
      labelNames: ['namespace', 'queue'],
      registers: [metrics],
      collect: () => {
        gauge.reset();
        const values = admission.queues().map((key) => ({ key, value: admission.counts(key)[field] }));
        for (const [rank, { key, value }] of values.toSorted((a, b) => b.value - a.value).entries()) {
          const { namespace, name: queue } = parseKey(rank < MAX_QUEUES_IN_METRICS ? key : '/');
          gauge.inc({ namespace, queue }, value);
        }
      },
    });
  }
}
