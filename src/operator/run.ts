import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { hostname } from 'node:os';
import { CommanderError } from 'commander';
import { pino, type Logger } from 'pino';
import { Context } from '../control/context.ts';
import { KubeClient, loadKubeConfig } from '../kube/client.ts';
import { Leadership } from '../kube/leader.ts';
import { errorMessage } from '../lib/text.ts';
import { pause } from '../lib/time.ts';
import { parseConfig, StartupError, type Config } from './config.ts';
import { checkCrds } from './crd-check.ts';
import { serveHttp } from './http.ts';
import { operatorMetrics, type OperatorMetrics } from './metrics.ts';
import { wire } from './wiring.ts';

/** Passes are safe to cut short, so a slow one does not hold up the hand-over. */
const DRAIN_MS = 750;

/** Runs the operator until SIGTERM, and returns its exit code. The caller then exits the process. */
export async function runOperator(argv: readonly string[]): Promise<number> {
  const stopping = new AbortController();
  for (const signal of ['SIGTERM', 'SIGINT']) process.once(signal, () => stopping.abort());
  try {
    const config = parseConfig(argv);
    return await operate(
      config,
      pino({ level: config.logLevel, base: undefined, ...READABLE_LOG }),
      stopping.signal,
    );
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode;
    if (!(error instanceof StartupError)) throw error;
    console.error(error.message);
    return 1;
  }
}

const READABLE_LOG = {
  timestamp: pino.stdTimeFunctions.isoTime,
  formatters: { level: (level: string) => ({ level }) },
};

function connect(
  config: Config,
  { onResponse }: OperatorMetrics,
  log: Logger,
): { client: KubeClient; leadership?: Leadership } {
  try {
    const kubeConfig = loadKubeConfig(config.kubeconfig);
    if (!config.leaderElect) return { client: new KubeClient(kubeConfig, { onResponse }) };
    const leadership = new Leadership(new KubeClient(kubeConfig, { onResponse }), {
      namespace: config.operatorNamespace,
      name: config.instance,
      identity: config.identity ?? `${hostname()}_${randomUUID()}`,
      leaseMs: config.leaseDuration,
      log,
    });
    return {
      client: new KubeClient(kubeConfig, { onResponse, beforeWrite: () => leadership.assertLeading() }),
      leadership,
    };
  } catch (error) {
    throw new StartupError(`--kubeconfig: ${errorMessage(error)}`);
  }
}

async function operate(config: Config, log: Logger, stop: AbortSignal): Promise<number> {
  const stopped = once(stop, 'abort');
  const metrics = operatorMetrics();
  const { client, leadership } = connect(config, metrics, log);
  const scope = { namespaces: config.namespaces, pattern: config.namespacePattern };
  const context = new Context(client, scope, log, metrics.registry);
  const data = await wire(context, config);
  let ready = false;
  await serveHttp(config.httpPort, { isReady: () => ready, metrics: metrics.registry, data }, log);
  await checkCrds(client, stop);

  // A standby is ready, or a rolling update would wait for it for ever. It fills its caches only once it
  // leads, so that the limits that it rebuilds rest on a list that follows the last leader's writes.
  await leadership?.acquire(stop, () => {
    if (!ready) log.info('standing by');
    ready = true;
  });
  const ended = leadership?.hold(stop) ?? stopped;
  try {
    if (!stop.aborted) {
      metrics.leader.set(1);
      await Promise.race([
        context.start().then(() => log.info({ runs: context.runs.size }, 'started')),
        ended,
      ]);
      ready = true;
    }
    await ended;
    if (stop.aborted) log.info('stopping');
    else log.error('lost the lease; exiting so that a restart rebuilds the state');
    return stop.aborted ? 0 : 1;
  } finally {
    await Promise.race([context.stop(), pause(DRAIN_MS)]);
    await leadership?.release();
  }
}
