import { createServer } from 'node:http';
import { Nodes, Pods } from '../../src/kube/resource.ts';
import {
  ALPINE,
  api,
  BUSYBOX,
  forward,
  listenBeside,
  loadImage,
  type Manifest,
  NODE,
  PYTHON,
  test,
  type TestNamespace,
  waitFor,
} from './support/index.ts';

function pod(name: string, image: string, script: string, spec: object = {}): Manifest {
  const containers = [{ name: 'main', image, command: ['sh', '-ec', script] }];
  return {
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: { name, labels: { name } },
    spec: { restartPolicy: 'Never', terminationGracePeriodSeconds: 0, containers, ...spec },
  };
}

async function outputOf(ns: TestNamespace, manifest: Manifest): Promise<string> {
  const name = manifest.metadata.name!;
  await ns.apply(manifest);
  await ns.waitFor(Pods, name, ({ status }) => status?.containerStatuses?.[0]?.state?.terminated);
  return (await ns.logs(name)).trim();
}

test.concurrent('the images that examples name run what their names promise', async ({ ns, expect }) => {
  const outputs = await Promise.all([
    outputOf(
      ns,
      pod('python', PYTHON, `python -c 'import asyncio, sqlite3, ssl, sys; print(sys.version_info[0])'`),
    ),
    outputOf(ns, pod('node', NODE, 'node -p "parseInt(process.versions.node) >= 24"')),
    outputOf(ns, pod('alpine', ALPINE, 'ls /lib/ld-*')),
  ]);
  expect(outputs).toEqual(['3', 'true', expect.stringMatching(/^\/lib\/ld-musl-\w+\.so\.1$/)]);
});

test.concurrent(
  'pods reach a Service on another node, and a server in the test',
  { tags: 'native' },
  async ({ ns, defer, expect }) => {
    const port = await listenBeside(createServer((_, response) => response.end('from the test')));
    defer(port.close);
    const image = await loadImage({
      name: 'web',
      from: BUSYBOX,
      files: { '/www/index.html': 'from a pod\n' },
    });
    await ns.apply(pod('web', image, 'httpd -f -h /www', { nodeName: 'node-1' }), {
      apiVersion: 'v1',
      kind: 'Service',
      metadata: { name: 'web' },
      spec: { selector: { name: 'web' }, ports: [{ port: 80 }] },
    });
    const script = `until wget -qO- http://web 2>/dev/null; do sleep 1; done; wget -qO- http://${port.inCluster}`;
    expect(await outputOf(ns, pod('client', BUSYBOX, script, { nodeName: 'node-2' }))).toBe(
      'from a pod\nfrom the test',
    );

    const web = await forward((await ns.get(Pods, 'web')).status!.podIP!, 80);
    defer(web.close);
    expect(await (await fetch(`http://${web.local}`)).text()).toBe('from a pod\n');
  },
);

test.concurrent(
  'an added node offers its devices, dies, and comes back',
  { tags: 'native' },
  async ({ ns, addNode, expect }) => {
    const node = await addNode({ labels: { rack: 'a' }, extendedResources: { 'example.com/widget': 1 } });
    const resources = { limits: { 'example.com/widget': 1 } };
    const containers = [{ name: 'main', image: BUSYBOX, command: ['echo', 'ran'], resources }];
    const spec = { containers, tolerations: node.tolerations, nodeSelector: { rack: 'a' } };
    expect(await outputOf(ns, pod('before', BUSYBOX, '', spec))).toBe('ran');

    await node.kill();
    await expect(ns.logs('before')).rejects.toThrow();
    await node.restart();
    expect(await outputOf(ns, pod('after', BUSYBOX, '', spec))).toBe('ran');

    await node.remove();
    await waitFor(async () => !(await api().get(Nodes, node)));
  },
);
