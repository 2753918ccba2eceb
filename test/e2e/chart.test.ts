import { globSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { deployFiles } from '../../scripts/install-files.ts';
import { parseConfig } from '../../src/operator/config.ts';
import { CHART } from '../cluster/install.ts';
import { helm, type Manifest, parseManifests, projectRoot, test } from './support/index.ts';
import { RESTRICTED } from './support/release.ts';

const read = (path: string) => readFileSync(join(projectRoot, path), 'utf8');

const EVERYTHING = {
  crds: { install: false },
  replicas: 2,
  image: { digest: `sha256:${'0'.repeat(64)}` },
  imagePullSecrets: [{ name: 'registry' }],
  store: {
    type: 's3',
    s3: { url: 's3://bucket/prefix', endpoint: 'http://s3', region: 'eu', credentialsSecret: 's3' },
  },
  config: {
    logLevel: 'debug',
    maxSystemRetries: 1_000_000,
    runDefaults: { retries: 2 },
    storeS3PathStyle: false,
  },
  plugins: { ray: true, resources: [{ group: 'example.com', version: 'v1', resource: 'queries' }] },
  podLabels: { team: 'data' },
  tolerations: [{ operator: 'Exists' }],
  extraEnv: [{ name: 'TZ', value: 'UTC' }],
  networkPolicy: { enabled: true, httpFrom: [{ namespaceSelector: {} }] },
  monitoring: {
    serviceMonitor: { enabled: true, labels: { release: 'prometheus' } },
    alerts: { enabled: true },
    dashboard: { enabled: true },
  },
};

function render(values: object, namespace = 'taskyard-system', release = 'taskyard'): Promise<string> {
  return helm(['template', release, CHART, `--namespace=${namespace}`, '--values=-'], {
    input: JSON.stringify(values),
  });
}

const podSpecOf = (manifest: Manifest) => {
  const spec = manifest.spec as { template?: { spec: object } };
  return (spec.template?.spec ?? spec) as { containers: { args: string[] }[] };
};

describe('the chart', () => {
  test('is what deploy/ holds', () => {
    for (const [path, content] of deployFiles())
      expect(read(path), `${path}: run npm run generate`).toBe(content);
  });

  test('has the version of the package, and passes helm lint', async () => {
    const { version } = JSON.parse(read('package.json')) as { version: string };
    expect(parseManifests([read('charts/taskyard/Chart.yaml')])[0]).toMatchObject({
      version,
      appVersion: version,
    });
    expect(await helm(['lint', '--strict', CHART])).toContain('0 chart(s) failed');
  });

  test('renders the same bytes every time, without looking at the cluster', async () => {
    expect(await render(EVERYTHING)).toBe(await render(EVERYTHING));
    const templates = globSync('charts/taskyard/templates/**/*.*', { cwd: projectRoot }).map(read).join('');
    expect(templates).not.toMatch(/\{\{[^}]*\b(lookup|now|rand\w+|uuidv4|gen\w+|Capabilities)\b/);
  });

  test('renders every option, under the longest name, as objects that a restricted namespace accepts', async ({
    newNamespace,
  }) => {
    const ns = await newNamespace({ shared: false, labels: RESTRICTED });
    const manifests = parseManifests([
      await render({ ...EVERYTHING, namespaces: [ns.name] }, ns.name, 'r'.repeat(53)),
    ]);
    const pods = manifests
      .filter(({ kind }) => ['Deployment', 'Job', 'Pod'].includes(kind!))
      .map((manifest, at) => ({
        apiVersion: 'v1',
        kind: 'Pod',
        metadata: { name: `pod-${at}` },
        spec: { ...podSpecOf(manifest), serviceAccountName: 'default' },
      }));
    const builtIn = manifests.filter(({ apiVersion }) => !apiVersion?.startsWith('monitoring.coreos.com'));
    const list = JSON.stringify({ apiVersion: 'v1', kind: 'List', items: [...builtIn, ...pods] });
    expect(pods).toHaveLength(3);
    await ns.kubectl(['create', '--dry-run=server', '--warnings-as-errors', '-f', '-'], list);

    const [, ...flags] = podSpecOf(manifests.find(({ kind }) => kind === 'Deployment')!).containers[0]!.args;
    expect(parseConfig(flags)).toMatchObject(EVERYTHING.config);
    const rules = JSON.stringify(manifests.filter(({ kind }) => kind === 'Role'));
    expect(['rayjobs', 'queries', 'daskjobs'].filter((name) => rules.includes(name))).toEqual([
      'rayjobs',
      'queries',
    ]);
  });

  test.for([
    [{ replica: 2 }, 'replica'],
    [{ config: { logLevl: 'debug' } }, 'logLevl'],
    [{ replicas: 2 }, 'needs a shared store'],
    [{ store: { type: 's3' } }, 'store.s3.url'],
    [{ plugins: { resources: [{ group: '*', version: 'v1', resource: '*' }] } }, 'plugins/resources'],
  ] as const)('refuses %j', async ([values, message]) => {
    await expect(render(values)).rejects.toThrow(message);
  });
});
