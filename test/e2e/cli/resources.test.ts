import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { TaskRuns } from '../../../src/api/run.ts';
import { Triggers } from '../../../src/api/trigger.ts';
import { Secrets } from '../../../src/kube/resource.ts';
import { BUSYBOX, environment, task, test, trigger } from '../support/index.ts';
import { cliIn, taskyard } from './support.ts';

test.concurrent('a trigger is listed, switched, fired and backfilled, each time once', async ({
  ns,
  expect,
}) => {
  await ns.apply(
    environment('e', { image: BUSYBOX, reusable: { replicas: 1 } }),
    task('t', {
      environment: 'e',
      inputs: { trigger_time: { type: 'datetime' } },
      script: 'echo "for $INPUT_TRIGGER_TIME"',
    }),
    trigger('yearly', { task: 't', cron: '0 2 29 2 *', timeZone: 'Europe/Berlin', active: false }),
  );
  const cli = cliIn(ns);
  expect(JSON.parse(await cli.ok('trigger next yearly --after 2001-01-01 --count 2 -o json'))).toEqual([
    '2004-02-29T01:00:00Z',
    '2008-02-29T01:00:00Z',
  ]);
  expect(await cli.ok('trigger activate yearly')).toBe('yearly is now active\n');
  expect((await ns.get(Triggers, 'yearly')).spec.active).toBe(true);
  await cli.ok('trigger deactivate yearly');
  expect((await ns.get(Triggers, 'yearly')).spec.active).toBe(false);

  const fired = await cli('trigger fire yearly --time 2020-02-29T02:00');
  expect(fired).toMatchObject({ code: 0, stderr: expect.stringContaining('for 2020-02-29T01:00:00Z') });
  expect(await cli.ok('trigger backfill yearly --from 2020-01-01 --to 2020-02-29')).toBe(
    'yearly-20200229-010000 created\n',
  );
  expect(
    (await cli.ok('trigger backfill yearly --from 2016-02-29T02:00 --to 2021-01-01 --parallelism 1')).split(
      '\n',
    ),
  ).toEqual([
    'yearly-20160229-010000 created',
    'yearly-20160229-010000 Succeeded',
    'yearly-20200229-010000 exists',
    'yearly-20200229-010000 Succeeded',
    '',
  ]);
  const tooMany = await cli('trigger backfill yearly --from 2000-01-01 --to 2021-01-01 --max 5');
  expect(tooMany).toMatchObject({ code: 2, stderr: expect.stringContaining('has 6 times') });
  expect(await ns.list(TaskRuns)).toHaveLength(3);
});

test.concurrent("secrets keep their bytes, are listed without values, and others' are not deleted", async ({
  ns,
  tempDir,
  expect,
}) => {
  const bytes = Buffer.from([0xff, 0, 0xfe, 10]);
  writeFileSync(join(tempDir, 'key.der'), bytes);
  await ns.apply({ apiVersion: 'v1', kind: 'Secret', metadata: { name: 'theirs' } });
  const cli = cliIn(ns);

  const created = await cli(
    `secret create db --from-literal pass-word=a=b --from-file ${join(tempDir, 'key.der')}`,
  );
  expect(created.stderr).toContain('- {name: db, key: pass-word}  # $PASS_WORD');
  await taskyard(`secret create db --overwrite --from-file token=- -n ${ns.name}`, { input: 'abc' });
  expect((await ns.get(Secrets, 'db')).data).toEqual({
    'pass-word': btoa('a=b'),
    'key.der': bytes.toString('base64'),
    token: btoa('abc'),
  });
  expect(JSON.parse(await cli.ok('secret list -o json'))).toEqual([
    { name: 'db', keys: ['key.der', 'pass-word', 'token'], createdAt: expect.any(String) },
  ]);
  expect(await cli('secret delete theirs db')).toMatchObject({
    code: 2,
    stdout: 'secret/db deleted\n',
    stderr: expect.stringContaining('--force'),
  });
  expect((await ns.list(Secrets)).map(({ metadata }) => metadata.name)).toEqual(['theirs']);
});
