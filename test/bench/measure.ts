import { mkdirSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, totalmem } from 'node:os';
import { join } from 'node:path';
import { projectRoot } from '../cluster/index.ts';
import { compare } from './compare.ts';
import { scale } from './scale/index.ts';

const [image, ...args] = process.argv.slice(2);
const suite = args[0] === 'scale' ? 'scale' : 'compare';
const only = args.filter((name) => name !== suite);
const results = await { compare, scale }[suite](image!, only);

const machine = {
  cpu: cpus()[0]?.model,
  cores: availableParallelism(),
  memoryGiB: Math.round(totalmem() / 2 ** 30),
};
const folder = join(projectRoot, 'bench-results');
mkdirSync(folder, { recursive: true });
writeFileSync(join(folder, `${suite}.json`), JSON.stringify({ date: new Date(), machine, results }, null, 2));
console.log(`\nWritten to bench-results/${suite}.json`);
process.exit(0);
