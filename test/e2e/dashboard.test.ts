import { once } from 'node:events';
import { createServer, type IncomingMessage, type OutgoingHttpHeaders, request } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import type { Browser, Locator, Page } from 'playwright-core';
import { afterAll, beforeAll, expect } from 'vitest';
import { TaskRuns } from '../../src/api/run.ts';
import { startTaskyard } from './cli/support.ts';
import { launchBrowser } from './support/browser.ts';
import { exposeDataApi } from './support/data-service.ts';
import { api, environment, NODE, task, taskQueue, taskRun, test, trigger, waitFor } from './support/index.ts';

type Defer = (undo: () => unknown) => void;

const MARKUP = '<img src=x onerror=alert(1)>';
const BIG = '9007199254740993';

/** Says what it can reach of the dashboard that frames it. */
const REPORT = `<body><script>
  const tries = [() => parent.document.title, () => localStorage.length, () => fetch('/api/session')];
  Promise.allSettled(tries.map(async (attempt) => attempt())).then((outcomes) => {
    document.body.textContent = 'reach: ' + outcomes.map(({ status }) => status).join(' ');
  });
</script>`;

const node = (source: string) => ({ environment: 'pool', handler: { runtime: 'node', source } });

const DEFINITIONS = [
  environment('pool', { image: NODE, reusable: { replicas: 1, concurrency: 3, idleTTL: 0 }, queue: 'lane' }),
  taskQueue('lane', { maxConcurrency: 5 }),
  task('child', node('export const main = () => "x".repeat(30000)')),
  task('forever', node('export const main = () => new Promise(() => console.log("still here"))')),
  task('parent', {
    ...node(`export async function main({ id, note }, ctx) {
      console.log(note);
      if (ctx.attempt === 1) throw new Error('first try');
      const { result } = await ctx.call('child');
      await ctx.report(${JSON.stringify(REPORT)});
      return { id, large: result };
    }`),
    docs: `Calls \`child\`. ${MARKUP}`,
    inputs: { id: { type: 'integer' }, note: { type: 'string', default: MARKUP } },
    outputs: { id: { type: 'integer' }, large: { type: 'string' } },
    links: [{ name: 'Metrics', url: 'https://example.com/{{run.name}}' }],
    retries: 1,
    report: true,
  }),
  trigger('yearly', { task: 'child', cron: '@yearly' }),
];

let browser: Browser;
beforeAll(async () => {
  browser = await launchBrowser();
  return () => browser.close();
});

const pageErrors: Error[] = [];
afterAll(() => expect(pageErrors).toEqual([]));

async function serve(flags: string, defer: Defer) {
  const program = startTaskyard(`ui ${flags}`, defer);
  const link = /http:\S+#secret=\S+(?=\n)/;
  return { program, url: new URL(link.exec(await program.printed(link))![0]) };
}

async function open(url: URL | string, defer: Defer): Promise<Page> {
  const page = await browser.newPage({ reducedMotion: 'reduce' });
  defer(() => page.close());
  page.setDefaultTimeout(120_000);
  page.on('pageerror', (error) => pageErrors.push(error));
  await page.goto(url.toString());
  return page;
}

const shows = (where: Locator, text: string) =>
  waitFor(
    async () => (await where.allTextContents()).join('\n'),
    (shown) => shown.includes(text),
  );

const region = (page: Page, name: string) => page.getByRole('region', { name, exact: true });
const card = (page: Page, name: string) => page.getByRole('article', { name, exact: true });

test(
  'a run is started, followed, read, run again and aborted',
  { tags: 'native' },
  async ({ newNamespace, startOperator, defer }) => {
    const ns = await newNamespace({ shared: false });
    const [operator, { url }] = await Promise.all([
      startOperator({ namespaces: [ns], flags: { 'data-service': `${ns.name}/data` } }),
      serve(`-n ${ns.name}`, defer),
    ]);
    const [page] = await Promise.all([open(url, defer), exposeDataApi(operator), ns.apply(...DEFINITIONS)]);
    await shows(page.locator('main'), 'No runs yet');
    expect(page.url()).not.toContain('secret');

    await page.keyboard.press('2');
    await shows(card(page, 'parent'), `Calls child. ${MARKUP}`);
    await card(page, 'parent').getByRole('button', { name: 'Start' }).click();
    await page.getByLabel('Name of the run').fill('first');
    await page.getByLabel('id', { exact: true }).fill('many');
    await page.keyboard.press('Enter');
    await shows(page.getByRole('dialog'), 'must be an integer, not "many"');
    await page.getByLabel('id', { exact: true }).fill(BIG);
    await page.keyboard.press('Enter');

    const badge = page.locator('.title .badge');
    await shows(badge, 'Succeeded');
    expect(await page.getByRole('list', { name: 'Attempts' }).locator('summary').allTextContents()).toEqual([
      expect.stringContaining('Attempt 1 Exception'),
      expect.stringContaining('Attempt 2 Completed'),
    ]);
    await shows(page.getByRole('list', { name: 'Children' }), 'child');
    await shows(region(page, 'Inputs'), BIG);
    expect(await shows(region(page, 'Outputs'), '10,000 more characters')).toContain(BIG);
    expect((await ns.get(TaskRuns, 'first')).status?.outputs).toBeUndefined();
    const [download] = await Promise.all([
      page.waitForEvent('download'),
      region(page, 'Outputs').getByRole('button', { name: 'Download' }).click(),
    ]);
    expect(await json(await download.createReadStream())).toMatchObject({ large: 'x'.repeat(30_000) });
    expect(await shows(page.getByRole('log'), 'attempt 2')).toContain(MARKUP);
    expect(await page.locator('main img').count()).toBe(0);
    expect(await page.getByRole('link', { name: 'Metrics' }).getAttribute('href')).toBe(
      'https://example.com/first',
    );
    await page.frameLocator('iframe').getByText('reach: rejected rejected rejected').waitFor();

    await page.keyboard.press('r');
    await page.getByRole('dialog').waitFor();
    await page.keyboard.press('Enter');
    await shows(page.locator('h1'), 'parent-');
    await shows(region(page, 'Outputs'), BIG);

    await ns.apply(taskRun('endless', { task: 'forever' }));
    await page.keyboard.press('3');
    await shows(card(page, 'pool').getByRole('group', { name: 'Busy slots' }), '1 of 3');
    await page.keyboard.press('4');
    await card(page, 'yearly').getByRole('listitem').nth(4).waitFor();
    await page.keyboard.press('5');
    await shows(card(page, 'lane').getByRole('group', { name: 'Attempts' }), '1 of 5');

    await page.keyboard.press('1');
    await page.getByRole('button', { name: /^Running/ }).click();
    await page.locator('[role=grid][aria-rowcount="2"]').waitFor();
    await page.keyboard.press('j');
    await page.keyboard.press('Enter');
    await shows(page.getByRole('log'), 'still here');
    await page.keyboard.press('a');
    await page.getByRole('dialog').waitFor();
    await page.keyboard.press('Enter');
    await shows(badge, 'Aborted');
    expect((await ns.finished('endless')).status?.phase).toBe('Aborted');
  },
);

test(
  'a long list draws only the rows in view, and a narrow role is told what it lacks',
  { tags: 'native' },
  async ({ newNamespace, defer }) => {
    const ns = await newNamespace({ shared: false });
    const rbac = { apiVersion: 'rbac.authorization.k8s.io/v1', metadata: { name: 'viewer' } };
    const rule = { apiGroups: ['taskyard.dev'], resources: ['taskruns'], verbs: ['get', 'list', 'watch'] };
    await ns.apply(
      { ...rbac, kind: 'Role', rules: [rule] },
      {
        ...rbac,
        kind: 'RoleBinding',
        roleRef: { kind: 'Role', name: 'viewer' },
        subjects: [{ kind: 'User', name: 'viewer' }],
      },
    );
    for (let index = 100; index < 200; index++)
      await api().create(TaskRuns, {
        metadata: { namespace: ns.name, name: `run-${index}` },
        spec: { task: 't' },
      });
    const { url, program } = await serve(`-A -n ${ns.name} --as viewer`, defer);
    const page = await open(url, defer);
    const rowsInAll = (count: number) => page.locator(`[role=grid][aria-rowcount="${count + 1}"]`).waitFor();

    await rowsInAll(100);
    await shows(page.getByRole('alert'), `these are the ones in ${ns.name}`);
    await page.keyboard.press('j');
    await page.keyboard.press('End');
    await shows(page.getByRole('row', { selected: true }), 'run-100');
    expect(await page.getByRole('row').count()).toBeLessThan(40);
    await ns.delete(TaskRuns, 'run-150');
    await rowsInAll(99);
    await page.keyboard.press('/');
    await page.keyboard.type('run-15');
    await rowsInAll(9);
    await page.reload();
    await rowsInAll(9);

    await page.getByRole('row', { name: 'run-151' }).click();
    await page.getByRole('button', { name: 'Abort' }).click();
    await page.keyboard.press('Enter');
    await shows(page.getByRole('dialog'), 'cannot patch resource "taskruns"');
    await page.getByRole('button', { name: 'Cancel' }).click();
    await page.getByRole('link', { name: 'Tasks' }).click();
    await shows(page.getByRole('alert'), `You may not list and watch tasks in the namespace ${ns.name}`);

    const background = () =>
      page.evaluate<string>('getComputedStyle(document.documentElement).backgroundColor');
    const light = await background();
    await page.emulateMedia({ colorScheme: 'dark' });
    expect(await background()).not.toBe(light);
    await page.keyboard.press('t');
    expect(await background()).toBe(light);

    program.interrupt();
    expect(await program.exited).toBe(0);
    await shows(page.getByRole('alert'), 'taskyard ui does not answer');
  },
);

test(
  'only its own page, with the secret of this launch, is answered',
  { tags: 'native' },
  async ({ newNamespace, defer }) => {
    const ns = await newNamespace({ shared: false });
    await ns.apply(taskRun('r', { task: 't' }));
    const { url } = await serve(`-n ${ns.name}`, defer);
    const secret = url.hash.replace('#secret=', '');
    const codeOf = async (path: string, headers: OutgoingHttpHeaders = {}, method = 'GET') => {
      const sent = request(new URL(path, url), { headers, method, agent: false }).end();
      const [answer] = (await Promise.race([once(sent, 'response'), once(sent, 'upgrade')])) as [
        IncomingMessage,
      ];
      answer.socket.destroy();
      return answer.statusCode;
    };
    const own = { authorization: `Bearer ${secret}` };
    const socket = (offered: string) => ({
      connection: 'upgrade',
      upgrade: 'websocket',
      'sec-websocket-version': '13',
      'sec-websocket-key': Buffer.alloc(16).toString('base64'),
      'sec-websocket-protocol': `taskyard, ${offered}`,
    });
    const run = `runs/${ns.name}/r`;
    const origin = 'http://127.0.0.1:1';

    expect(await codeOf(`/api/${run}`, own)).toBe(200);
    expect(await codeOf(`/api/${run}`)).toBe(401);
    expect(await codeOf(`/api/${run}`, { ...own, host: `site.example:${url.port}` })).toBe(403);
    expect(await codeOf(`/api/${run}/abort`, { ...own, origin }, 'POST')).toBe(403);
    expect(await codeOf(`/api/${run}/abort`, { ...own, origin: 'null' }, 'POST')).toBe(403);
    expect(await codeOf(`/api/${run}/abort?uid=of-a-namesake`, own, 'POST')).toBe(404);
    expect(await codeOf('/api/runs/another/r', own)).toBe(403);
    expect(await codeOf(`/report/${run}?key=wrong`)).toBe(401);
    expect(await codeOf('/api/live', socket(secret))).toBe(101);
    expect(await codeOf('/api/live', socket('wrong'))).toBe(401);
    expect(await codeOf('/api/live', { ...socket(secret), origin })).toBe(403);
    expect((await ns.get(TaskRuns, 'r')).spec.abort).toBeUndefined();

    const page = await open(url.origin, defer);
    await shows(page.locator('main'), 'Open the link that taskyard ui printed');

    const site = createServer((_, response) =>
      response.setHeader('content-type', 'text/html').end(`<iframe src="${url.href}"></iframe>`),
    );
    await once(site.listen(0, '127.0.0.1'), 'listening');
    defer(() => site.close());
    await page.goto(`http://127.0.0.1:${(site.address() as AddressInfo).port}`);
    expect(page.frames()[1]?.url()).toMatch(/^chrome-error:/);
  },
);
