import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { TransportOptions } from '../kube/transport.ts';

export interface OperatorMetrics {
  registry: Registry;
  leader: Gauge;
  onResponse: NonNullable<TransportOptions['onResponse']>;
}

export function operatorMetrics(): OperatorMetrics {
  const registry = new Registry();
  const registers = [registry];
  // The default samples the event loop every 10 ms, which keeps an idle process awake.
  collectDefaultMetrics({ register: registry, eventLoopMonitoringPrecision: 250 });
  const requests = new Counter({
    name: 'taskyard_api_requests_total',
    help: 'Requests to the API server. The code is 0 when no answer came.',
    labelNames: ['method', 'resource', 'code'],
    registers,
  });
  const latency = new Histogram({
    name: 'taskyard_api_request_duration_seconds',
    help: 'The time until the API server began to answer.',
    labelNames: ['method'],
    buckets: [0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30],
    registers,
  });
  return {
    registry,
    leader: new Gauge({ name: 'taskyard_leader', help: '1 on the replica that does the work.', registers }),
    onResponse: ({ method, resource = 'other' }, code, seconds) => {
      requests.labels(method, resource, String(code)).inc();
      latency.labels(method).observe(seconds);
    },
  };
}
