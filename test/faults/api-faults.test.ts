import { DISTURBANCES, mixture } from './support/disturbances.ts';
import { allFlows, FLOWS } from './support/flows.ts';
import { LONG_PASS, test } from './support/lab.ts';

const LONG = { timeout: 900_000 };

test.concurrent(
  'every flow at once, under a seeded mixture of faults',
  LONG,
  async ({ startLab, expect }) => {
    const lab = await startLab();
    lab.tally.open();
    lab.proxy.disturbance = mixture(LONG_PASS ? 40 : 8);
    await allFlows(lab, expect);
    expect(await lab.audit()).toEqual([]);
    expect(lab.proxy.injected.filter((fault) => fault.startsWith('crash')).length).toBeGreaterThan(0);
  },
);

const matrix = Object.entries(FLOWS).flatMap(([flowName, flow]) =>
  Object.entries(DISTURBANCES).map(([faultName, disturbance]) => ({
    name: `${flowName} survives ${faultName}`,
    flow,
    disturbance,
  })),
);

for (const { name, flow, disturbance } of LONG_PASS ? matrix : []) {
  test.concurrent(name, LONG, async ({ startLab, expect, annotate }) => {
    const lab = await startLab();
    lab.tally.open();
    lab.proxy.disturbance = disturbance();
    await flow(lab, expect);
    expect(await lab.audit()).toEqual([]);
    expect(lab.proxy.injected.length).toBeGreaterThan(0);
    await annotate(`${lab.proxy.injected.length} faults`);
  });
}
