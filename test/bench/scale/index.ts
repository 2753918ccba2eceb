import { progress } from '../../cluster/index.ts';
import { Lab } from '../lab.ts';
import { printTable } from '../report.ts';
import { backlog } from './backlog.ts';
import { churn } from './churn.ts';
import { flood } from './flood.ts';
import { triggers } from './triggers.ts';

const LOADS = {
  backlog: { size: 20_000, apply: backlog },
  triggers: { size: 5000, apply: triggers },
  churn: { size: 100_000, apply: churn },
  flood: { size: 10_000, apply: flood },
};

/** Each load at a tenth of its size and then in full, which shows whether cost grows faster than the work. */
export async function scale(image: string, only: string[]) {
  const results: Record<string, object> = {};
  for (const name of only.length > 0 ? only : Object.keys(LOADS)) {
    if (!(name in LOADS))
      throw new Error(`There is no load ${name}. Choose from: ${Object.keys(LOADS).join(', ')}`);
    const load = LOADS[name as keyof typeof LOADS];
    const measured = [];
    for (const size of [load.size / 10, load.size]) {
      progress(`Measuring ${name} at ${size}`);
      await using lab = await Lab.open(image);
      const { figures, targets } = await load.apply(lab, size);
      measured.push({ figures: { size, ...figures }, targets });
      printTable(measured.map((one) => one.figures));
    }
    printTable(measured.at(-1)!.targets);
    results[name] = measured;
  }
  return results;
}
