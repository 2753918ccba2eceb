import { globSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';

const read = (path: string) => readFileSync(path, 'utf8');
const metricsIn = (text: string) =>
  [
    ...new Set(text.match(/\btaskyard_[a-z_]+/g)?.map((name) => name.replace(/_(bucket|count|sum)$/, ''))),
  ].sort();

const exported = metricsIn(
  globSync('src/**/*.ts')
    .flatMap((path) => read(path).match(/'taskyard_[a-z_]+'/g) ?? [])
    .join(' '),
);
const manual = read('docs/operations.md');

test('the manual lists exactly the metrics that the operator exports', () => {
  expect(metricsIn(manual)).toEqual(exported);
});

test.each(['alerts.yaml', 'dashboard.json'])('%s uses only metrics that the operator exports', (file) => {
  const used = metricsIn(JSON.stringify(parse(read(`charts/taskyard/files/${file}`))));
  expect(used.length).toBeGreaterThan(0);
  expect(exported).toEqual(expect.arrayContaining(used));
});

test('the manual lists every alert', () => {
  const alertsIn = (text: string) => text.match(/\bTaskyard[A-Z]\w+/g);
  expect(alertsIn(manual)).toEqual(alertsIn(read('charts/taskyard/files/alerts.yaml')));
});
