import { cpSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { type Manifest, projectRoot, run } from '../e2e/support/index.ts';

/** A Git repository that starts with this checkout's chart and examples. */
export class Repository {
  readonly #dir: string;

  constructor(dir: string) {
    this.#dir = dir;
    mkdirSync(dir);
    for (const folder of ['charts', 'examples'])
      cpSync(join(projectRoot, folder), join(dir, folder), { recursive: true });
  }

  get url(): string {
    return `file://${this.#dir}`;
  }

  /** Writes these files, or removes the ones without manifests, and returns the commit. */
  async commit(files: Record<string, Manifest[] | string> = {}): Promise<string> {
    for (const [path, content] of Object.entries(files)) {
      const text =
        typeof content === 'string' ? content : content.map((manifest) => stringify(manifest)).join('---\n');
      if (text) writeFileSync(join(this.#dir, path), text);
      else rmSync(join(this.#dir, path));
    }
    await this.#git('init', '--initial-branch=main');
    await this.#git('add', '--all');
    await this.#git(
      '-c',
      'user.name=test',
      '-c',
      'user.email=test@example.com',
      'commit',
      '--message=Change the tasks',
    );
    return (await this.#git('rev-parse', 'HEAD')).trim();
  }

  #git(...args: string[]): Promise<string> {
    return run(['git', ...args], { cwd: this.#dir, env: { GIT_CONFIG_GLOBAL: '/dev/null' } });
  }
}
