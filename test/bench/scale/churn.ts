import { drive, runOf } from '../driver.ts';
import type { Lab } from '../lab.ts';
import { median, target } from '../report.ts';

const STAGES = 20;

/** Pooled runs that are deleted as they finish. The first fifth is the warm-up. */
export async function churn(lab: Lab, size: number) {
  await lab.warmPool();
  const memory: number[] = [];
  const rates: number[] = [];
  for (let stage = 0; stage < STAGES; stage++) {
    rates.push(
      (await drive(runOf('pooled', { ttlAfterFinished: 0 }), lab.ns.name, size / STAGES, 32)).perSecond,
    );
    memory.push((await lab.usage()).rssMiB);
  }
  const { cpuSeconds, peakMiB } = await lab.usage();
  const figures = {
    perSecond: median(rates),
    cpuMsPerRun: (cpuSeconds * 1000) / size,
    secondFifthMiB: median(memory.slice(STAGES / 5, (2 * STAGES) / 5)),
    lastFifthMiB: median(memory.slice((4 * STAGES) / 5)),
    peakMiB,
  };
  return {
    figures,
    targets: target(
      'Memory in the last fifth / the second',
      figures.lastFifthMiB / figures.secondFifthMiB,
      '<=',
      1.1,
    ),
  };
}
