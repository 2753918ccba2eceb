import { Counter, Histogram, type Registry } from 'prom-client';

export interface TriggerMetrics {
  lag: Histogram;
  firings: Counter;
  skips: Counter<'reason'>;
}

export function triggerMetrics(registry: Registry): TriggerMetrics {
  const registers = [registry];
  return {
    lag: new Histogram({
      name: 'taskyard_trigger_lag_seconds',
      help: 'From a scheduled time until its run exists. Catch-up and times held by concurrencyPolicy are left out.',
      buckets: [0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60],
      registers,
    }),
    firings: new Counter({
      name: 'taskyard_trigger_firings_total',
      help: 'Runs that triggers created.',
      registers,
    }),
    skips: new Counter({
      name: 'taskyard_trigger_skips_total',
      help: 'Scheduled times that made no run.',
      labelNames: ['reason'],
      registers,
    }),
  };
}
