import { afterEach, expect, test, vi } from 'vitest';
import { rootSchema } from '../../../src/api/crd.ts';
import { KINDS } from '../../../src/api/kinds.ts';
import { FLAGS, parseConfig } from '../../../src/operator/config.ts';
import { missingFromCluster } from '../../../src/operator/crd-check.ts';

afterEach(() => void vi.unstubAllEnvs());

test('a flag beats its variable, which beats the default', () => {
  vi.stubEnv('TASKYARD_MAX_SYSTEM_RETRIES', '4');
  vi.stubEnv('TASKYARD_LEADER_ELECT', 'false');
  vi.stubEnv('TASKYARD_LOG_LEVEL', 'warn');
  expect(parseConfig(['--log-level=debug', '--namespaces', 'a, b'])).toMatchObject({
    logLevel: 'debug',
    maxSystemRetries: 4,
    leaderElect: false,
    namespaces: ['a', 'b'],
    stuckGracePeriod: 180_000,
  });
  expect(parseConfig(['--leader-elect']).leaderElect).toBe(true);
});

test.each([
  ['--stuck-grace-period=soon', '--stuck-grace-period: must be a duration'],
  ['--http-port=70000', '--http-port: must be a port'],
  ['--namespace-pattern=(', '--namespace-pattern: must be a regular expression'],
  ['--run-defaults={"timeout":"x"}', '--run-defaults: timeout: must be whole seconds'],
])('%s is refused by name', (flag, message) => expect(() => parseConfig([flag])).toThrow(message));

test('every flag is described', () => {
  expect(FLAGS.filter(({ description }) => !description)).toEqual([]);
});

test('outdated CRDs are named field by field, and newer ones pass', () => {
  const schemas = Object.fromEntries(KINDS.map((kind) => [`dev.taskyard.v1.${kind.kind}`, rootSchema(kind)]));
  const status = schemas['dev.taskyard.v1.TaskRun']!.properties!.status!.properties!;
  status.fromTheFuture = { type: 'string' };
  expect(missingFromCluster(schemas)).toEqual([]);
  delete status.attempts!.items!.properties!.uid;
  delete schemas['dev.taskyard.v1.Trigger'];
  expect(missingFromCluster(schemas)).toEqual(['TaskRun.status.attempts[].uid', 'Trigger']);
});
