// Writes every file that is derived from the source. A test fails when one of them is out of date.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { generatedFiles } from './generated-files.ts';
import { deployFiles } from './install-files.ts';

function write(files: ReadonlyMap<string, string>): void {
  for (const [path, content] of files) {
    const file = join(import.meta.dirname, '..', path);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, content);
    console.log(path);
  }
}

write(await generatedFiles());
// Helm reads the chart from the disk, so this comes second.
write(deployFiles());
