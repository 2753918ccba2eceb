import type { V1PodSpec } from '@kubernetes/client-node';
import { Counter, Gauge } from 'prom-client';
import { PROTOCOL_VERSION, type Reply, type Request } from '../agent/protocol.ts';
import { inScope, type Context } from '../control/context.ts';
import { hasCode } from '../kube/errors.ts';
import type { Wire } from '../kube/resource.ts';
import { digest } from '../lib/hash.ts';
import { errorMessage } from '../lib/text.ts';
import { backoffDelay, pause } from '../lib/time.ts';
import { Blocked } from '../runs/ports.ts';
import type { Store } from '../store/store.ts';
import { addAgent } from './agent-pod.ts';
import { serveArtifact } from './artifacts.ts';
import { syncCertificates } from './certificate-secret.ts';
import type { Certificates } from './certificates.ts';
import { detectDelivery, type Delivery } from './delivery.ts';
import { reviewToken, type Verdict } from './identity.ts';
import type { GatewayOptions } from './options.ts';
import { GatewayServer } from './server.ts';
import type { AgentPodOptions, Caller, CallServer, Worker, Workers } from './types.ts';

const UPKEEP_INTERVAL_MS = 10 * 60_000;
/** Agents redial within a second, but a Service takes longer to lead to a new operator. */
const RETURN_ALLOWANCE_MS = 20_000;

/** The operator's end of every agent: it puts agents into pods, and knows them when they call. */
export class Gateway implements Workers {
  readonly #context: Context;
  readonly #options: GatewayOptions & { operatorNamespace: string };
  readonly #store: Store;
  readonly #server: GatewayServer;
  #certificates: Certificates | undefined;
  #delivery: Delivery = 'copy';
  #calls: CallServer | undefined;
  #listeningSince = 0;

  constructor(context: Context, options: GatewayOptions & { operatorNamespace: string }, store: Store) {
    this.#context = context;
    this.#options = options;
    this.#store = store;
    const refusals = new Counter({
      name: 'taskyard_gateway_refusals_total',
      help: 'Connections and messages that the gateway refused.',
      labelNames: ['reason'],
      registers: [context.metrics],
    });
    const connected: Gauge = new Gauge({
      name: 'taskyard_gateway_agents',
      help: 'Agents that are connected.',
      registers: [context.metrics],
      collect: () => connected.set(this.#server.size),
    });
    this.#server = new GatewayServer({
      log: context.log,
      authenticate: (token) => this.#authenticate(token),
      serve: (caller, request, signal) => this.#serve(caller, request, signal),
      onRefusal: (reason) => refusals.inc({ reason }),
    });
    if (options.gatewayUrl && options.agentImage) context.onStart(() => this.#start());
    else context.log.warn('without --gateway-url and --agent-image, only tasks that need no agent can run');
  }

  /** Changes when agents that are already running are no longer the ones that would be started now. */
  get agentVersion(): string {
    const { agentImage, gatewayUrl } = this.#options;
    return digest([PROTOCOL_VERSION, agentImage, gatewayUrl, this.#certificates?.['ca.crt']], 12);
  }

  get address(): string {
    return `${this.#options.gatewayUrl?.host}:${this.#options.gatewayUrl?.port}`;
  }

  get listeningSince(): number {
    return this.#listeningSince;
  }

  /** Just after the operator's start, waits for a pod's agent to come back. At any other time it does not wait. */
  async awaitReturn(podUid: string): Promise<void> {
    const left = this.#listeningSince + RETURN_ALLOWANCE_MS - Date.now();
    if (left <= 0 || this.worker(podUid)) return;
    const returned = new AbortController();
    const unsubscribe = this.onWorker(({ pod }) => {
      if (pod.uid === podUid) returned.abort();
    });
    await pause(left, AbortSignal.any([returned.signal, this.#context.signal]));
    unsubscribe();
  }

  worker(podUid: string): Worker | undefined {
    return this.#server.worker(podUid);
  }

  onWorker(listener: (worker: Worker) => void): () => void {
    return this.#server.onWorker(listener);
  }

  serveCalls(server: CallServer): void {
    this.#calls = server;
  }

  withAgent<P extends { spec?: object }>(pod: P, options: AgentPodOptions): P {
    const { gatewayUrl, agentImage: image } = this.#options;
    const ca = this.#certificates?.['ca.crt'];
    if (!gatewayUrl || !image || !ca) {
      throw new Blocked(
        'CreateDelayed',
        'This task needs the agent. Start the operator with --gateway-url and --agent-image.',
      );
    }
    return {
      ...pod,
      spec: addAgent(pod.spec as Wire<V1PodSpec>, options, {
        ...gatewayUrl,
        ca,
        image,
        delivery: options.delivery ?? this.#delivery,
      }),
    };
  }

  async #start(): Promise<void> {
    const { log } = this.#context;
    await this.#firstUpkeep();
    const port = await this.#server.listen(this.#options.gatewayPort);
    this.#listeningSince = Date.now();
    log.info({ port, delivery: this.#delivery }, 'the gateway is listening');
    const timer = setInterval(() => {
      this.#upkeep().catch((error: unknown) =>
        log.warn({ err: error }, "could not check the gateway's certificates and the nodes"),
      );
    }, UPKEEP_INTERVAL_MS);
    this.#context.onStop(() => {
      clearInterval(timer);
      return this.#server.close();
    });
  }

  /** A struggling API server is waited out, as the informers do. Missing rights are not: they end the operator. */
  async #firstUpkeep(): Promise<void> {
    const { log, signal } = this.#context;
    for (let failures = 1; ; failures++) {
      try {
        return await this.#upkeep();
      } catch (error) {
        if (signal.aborted || hasCode(error, 403, 404)) throw error;
        log.warn({ error: errorMessage(error) }, 'the gateway cannot start yet');
        await pause(backoffDelay(failures, 100, 5000), signal);
      }
    }
  }

  async #upkeep(): Promise<void> {
    const { client, signal } = this.#context;
    const { operatorNamespace: namespace, gatewaySecret: name, agentDelivery } = this.#options;
    this.#certificates = await syncCertificates(client, { namespace, name }, this.#certificates);
    this.#server.useCertificates(this.#certificates);
    this.#delivery = agentDelivery === 'auto' ? await detectDelivery(client, signal) : agentDelivery;
  }

  async #authenticate(token: string): Promise<Verdict> {
    const { client, scope, signal } = this.#context;
    const verdict = await reviewToken(client, token, signal);
    if ('refused' in verdict || inScope(scope, verdict.pod.namespace)) return verdict;
    return { refused: `this operator does not serve the namespace ${verdict.pod.namespace}` };
  }

  async #serve(caller: Caller, request: Request, signal: AbortSignal): Promise<Reply> {
    try {
      if (request.kind !== 'call') return await serveArtifact(this.#store, caller, request);
      if (!this.#calls)
        return { error: { reason: 'CallsUnavailable', message: 'This operator does not serve calls.' } };
      const { kind: _kind, ...call } = request;
      return await this.#calls(caller, call, signal);
    } catch (error) {
      if (!signal.aborted)
        this.#context.log.warn(
          { err: error, run: caller.run, request: request.kind },
          "an agent's request failed and will be tried again",
        );
      throw error;
    }
  }
}
