import { compactEtcd, restartApiServer, waitFor } from '../e2e/support/index.ts';
import { allFlows } from './support/flows.ts';
import { test } from './support/lab.ts';

test(
  'every flow survives a compaction of etcd and a restart of the API server',
  { tags: 'native', timeout: 900_000 },
  async ({ startLab, expect }) => {
    const lab = await startLab();
    const flows = allFlows(lab, expect);
    const outage = async () => {
      await waitFor(lab.tally.inside, (inside) => inside.length >= 7);
      // The operator sleeps through the end of the first tasks, and wakes to a server that has lost their history.
      lab.operator.freeze();
      lab.tally.open();
      await waitFor(lab.tally.inside, (inside) => inside.length === 0);
      await compactEtcd();
      await restartApiServer(() => Promise.resolve(lab.operator.thaw()));
    };
    await Promise.all([flows, outage()]);
    expect(await lab.audit()).toEqual([]);
  },
);
