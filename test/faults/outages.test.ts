import { connect, createServer, type Socket } from 'node:net';
import { TaskRuns } from '../../src/api/run.ts';
import {
  BUSYBOX,
  environment,
  listenBeside,
  PYTHON,
  run,
  task,
  taskRun,
  waitFor,
} from '../e2e/support/index.ts';
import { range } from '../e2e/support/pools.ts';
import { countingHandler, countingScript, onePool } from './support/flows.ts';
import { LONG_PASS, test, type Lab } from './support/lab.ts';

/** A run in its own pod, one in a pool and a map, each with outputs that need the store. All wait at the tally. */
async function startWork(lab: Lab, settings: object = {}): Promise<void> {
  const large = countingHandler(lab, 'return str(x) * 20000');
  await lab.ns.apply(
    environment('own', { image: PYTHON, ...settings }),
    environment('pool', { image: PYTHON, reusable: onePool(3), ...settings }),
    task('own', { environment: 'own', ...large }),
    task('pooled', { environment: 'pool', ...large }),
    taskRun('own', { task: 'own' }),
    taskRun('pooled', { task: 'pooled' }),
    taskRun('map', { task: 'pooled', map: { input: 'x', count: 6, parallelism: 2 } }),
  );
  await waitFor(lab.tally.inside, (inside) => inside.length === 4);
}

async function outputsOfWork(lab: Lab): Promise<unknown[]> {
  return Promise.all(['own', 'pooled', 'map'].map(async (name) => lab.outputsOf(await lab.finished(name))));
}

const large = (x: number) => ({ result: String(x).repeat(20_000) });
const OUTPUTS = [large(0), large(0), { results: range(6).map(large) }];
const ONCE_EACH = [...range(6).map((x) => `map.${x}/1`), 'own/1', 'pooled/1'];

/** Carries agents' connections to the gateway. While it is cut, it closes them or lets them go silent. */
async function startCable(defer: (undo: () => unknown) => void) {
  const sockets = new Set<Socket>();
  const cable = { to: '', isCut: false };
  const port = await listenBeside(
    createServer((agent) => {
      if (cable.isCut) return void agent.destroy();
      const [host, gatewayPort] = cable.to.split(':');
      const gateway = connect(Number(gatewayPort), host!);
      for (const [from, to] of [
        [agent, gateway],
        [gateway, agent],
      ] as const) {
        sockets.add(from);
        from.on('data', (data) => cable.isCut || to.write(data));
        from.on('error', () => {}).on('close', () => cable.isCut || to.destroy());
      }
    }),
  );
  const closeAll = () => sockets.forEach((socket) => socket.destroy());
  defer(() => [closeAll(), port.close()]);
  return Object.assign(cable, { url: `tls://${port.inCluster}`, closeAll });
}

// Silence is noticed only after three missed heartbeats.
for (const manner of LONG_PASS ? ['closed', 'silent'] : ['closed']) {
  test.concurrent(`work that ends while agents' connections are ${manner} is neither lost nor repeated`, async ({
    startLab,
    defer,
    expect,
  }) => {
    const cable = await startCable(defer);
    const lab = await startLab({ flags: { 'gateway-url': cable.url } });
    cable.to = lab.operator.gateway.local;
    await startWork(lab);

    cable.isCut = true;
    if (manner === 'closed') cable.closeAll();
    lab.tally.open();
    await lab.ns.apply(taskRun('sent-meanwhile', { task: 'pooled' }));
    await waitFor(
      () => lab.operator.metric('taskyard_gateway_agents'),
      (agents) => agents === 0,
    );
    cable.isCut = false;
    cable.closeAll();

    expect(await outputsOfWork(lab)).toEqual(OUTPUTS);
    await lab.finished('sent-meanwhile');
    expect(lab.executions('')).toEqual([...ONCE_EACH, 'sent-meanwhile/1']);
    expect(await lab.audit()).toEqual([]);
  });
}

test.concurrent(
  'a full store is a visible wait that loses nothing, also across a crash',
  { tags: 'native' },
  async ({ startLab, expect }) => {
    const lab = await startLab();
    await lab.ns.apply(
      environment('cached', { image: BUSYBOX, cache: { behavior: 'auto' } }),
      task('cached', { environment: 'cached', script: countingScript(lab) }),
    );
    await startWork(lab);
    await lab.ns.apply(taskRun('cached', { task: 'cached' }));
    await waitFor(lab.tally.inside, (inside) => inside.includes('cached/1'));

    // The kernel now cuts each of the operator's writes short, as a full disk would. Its successor has room.
    await run(['prlimit', `--pid=${lab.operator.pid}`, '--fsize=8']);
    lab.tally.open();
    for (const name of ['own', 'pooled', 'map', 'cached']) {
      await lab.ns.waitFor(TaskRuns, name, ({ status }) => status?.reason === 'StoreUnavailable');
    }
    await lab.operator.restart();

    expect(await outputsOfWork(lab)).toEqual(OUTPUTS);
    expect((await lab.finished('cached')).status?.phase).toBe('Succeeded');
    expect(lab.executions('')).toEqual(['cached/1', ...ONCE_EACH]);
    expect(await lab.audit()).toEqual([]);
  },
);

if (LONG_PASS) {
  test.concurrent(
    'work on a node that dies is done again under new numbers',
    { tags: 'native' },
    async ({ startLab, addNode, expect }) => {
      const [lab, node] = await Promise.all([startLab({ flags: { 'node-lost-timeout': '3s' } }), addNode()]);
      await startWork(lab, {
        podTemplate: { spec: { tolerations: node.tolerations, nodeSelector: node.nodeSelector } },
      });
      await node.kill();
      for (const name of ['own', 'pooled']) {
        await lab.ns.waitFor(TaskRuns, name, ({ status }) => status?.attempts?.[0]?.failure === 'system');
      }
      lab.tally.open();
      await node.restart();

      expect(await outputsOfWork(lab)).toEqual(OUTPUTS);
      expect(lab.executions('')).toEqual(
        [...ONCE_EACH, 'map.0/2', 'map.1/2', 'own/2', 'pooled/2'].toSorted(),
      );
      expect(await lab.audit()).toEqual([]);
    },
  );
}

test.concurrent('an outdated CRD stops the operator at its start, with the remedy', async ({
  startLab,
  expect,
}) => {
  const { operator, proxy } = await startLab();
  proxy.disturbance = {
    rewrite: ({ path }, answer) =>
      path.startsWith('/openapi/') ? answer.replaceAll('"counters":', '"renamed":') : answer,
  };
  await operator.restart();
  expect(await operator.exited).toBe(1);
  expect(operator.log()).toMatch(/outdated: they lack TaskRun\.status\.counters\..*kubectl apply -f crds/);
});
