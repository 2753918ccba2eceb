import { globSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { projectRoot } from '../../cluster/index.ts';
import { parseManifests } from './api.ts';

export const EXAMPLES = join(projectRoot, 'examples');

/** The examples that run on any cluster. Those in subfolders need hardware, a registry or another operator. */
export function examples() {
  return globSync('*.yaml', { cwd: EXAMPLES })
    .sort()
    .map((file) => {
      const text = readFileSync(join(EXAMPLES, file), 'utf8');
      const manifests = parseManifests([text]);
      const runs = manifests.filter(({ kind }) => kind === 'TaskRun').map(({ metadata }) => metadata.name!);
      return { file, text, manifests, runs };
    });
}
