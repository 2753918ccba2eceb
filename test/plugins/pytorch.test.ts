import { existsSync } from 'node:fs';
import { beforeAll } from 'vitest';
import { aptInstall, test } from '../e2e/support/index.ts';
import { example, SLOW } from './support/examples.ts';
import { pythonImage } from './support/python.ts';

const DEBIAN_PACKAGES = '/usr/lib/python3/dist-packages';
const MODULES = ['torch', 'torchgen', 'numpy', 'yaml', 'typing_extensions.py', 'six.py'];

let image: string;

beforeAll(async () => {
  await aptInstall(['python3-torch']);
  const present = MODULES.filter((name) => existsSync(`${DEBIAN_PACKAGES}/${name}`));
  image = await pythonImage({
    name: 'pytorch',
    packages: Object.fromEntries(present.map((name) => [name, `${DEBIAN_PACKAGES}/${name}`])),
    // On Python 3.11, PyTorch 1.13 cannot parse its own default for these two options.
    files: {
      '/usr/local/bin/torchrun':
        '#!/bin/sh\nexec python -m torch.distributed.run --redirects=1 --tee=1 "$@"\n',
    },
  });
});

test(
  'torchrun adds up the ranks of four processes on two nodes',
  { timeout: 900_000 },
  async ({ ns, expect }) => {
    const apart = {
      topologyKey: 'kubernetes.io/hostname',
      labelSelector: { matchLabels: { 'taskyard.dev/role': 'task' } },
    };
    const affinity = { podAntiAffinity: { requiredDuringSchedulingIgnoredDuringExecution: [apart] } };
    await ns.apply(...example('pytorch', { image, podTemplate: { spec: { affinity } } }));

    const { status } = await ns.succeeded('all-reduce', SLOW);
    expect(status.outputs).toEqual({ total: 1 + 2 + 3 + 4, processes: 4 });
    expect(status.attempts).toHaveLength(1);
    expect(new Set((await ns.podsOf('all-reduce')).map(({ spec }) => spec?.nodeName)).size).toBe(2);
  },
);
