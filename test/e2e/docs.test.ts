import { globSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { projectRoot } from '../cluster/index.ts';
import { taskyard } from './cli/support.ts';
import { test } from './support/index.ts';

function manifestsIn(page: string): string[] {
  const blocks = readFileSync(join(projectRoot, page), 'utf8').matchAll(/^```yaml\n(.*?)^```/gms);
  return Array.from(blocks, ([, text]) => text!).filter((text) => /^kind: /m.test(text));
}

test.concurrent("the README's example gives what the README says", async ({ ns, expect }) => {
  // The local nodes are small, and all tests share them.
  await ns.kubectlApply(...manifestsIn('README.md').map((text) => text.replace('cpu: 500m', 'cpu: 10m')));
  await ns.succeeded('first');
  expect(await ns.kubectl(['get', 'taskrun', 'first', '-o', 'jsonpath={.status.outputs}'])).toBe(
    '{"words":6}',
  );
});

test.concurrent('every manifest in the docs can be applied, and passes validate', async ({
  newNamespace,
  expect,
}) => {
  const pages = globSync('docs/*.md', { cwd: projectRoot }).filter((page) => manifestsIn(page).length > 0);
  expect(pages.length).toBeGreaterThan(10);
  for (const page of pages) {
    const ns = await newNamespace({ shared: false });
    const manifests = manifestsIn(page);
    await expect(ns.kubectlApply(...manifests), page).resolves.toContain('created');
    expect(await taskyard(['validate', '-f', '-'], { input: manifests.join('---\n') }), page).toMatchObject({
      code: 0,
    });
  }
});
