import { Pods } from '../../../src/kube/resource.ts';
import { api } from './api.ts';
import type { TestOperator } from './fixtures.ts';
import { NODE } from './manifests.ts';
import { waitFor } from './wait.ts';

const RELAY = `
  const net = require('node:net');
  const [host, port] = process.argv[1].split(':');
  net.createServer((client) => {
    const upstream = net.connect(port, host);
    client.on('error', () => upstream.destroy()).pipe(upstream.on('error', () => client.destroy())).pipe(client);
  }).listen(8080);`;

/**
 * Puts the Service `data` in front of an operator process, as the chart does for its pods. The API server
 * proxies only to pods, so one relays. Start the operator with `--data-service=NAMESPACE/data`.
 */
export async function exposeDataApi({ ns, http }: TestOperator): Promise<void> {
  const labels = { app: 'data' };
  const container = { name: 'relay', image: NODE, command: ['node', '-e', RELAY, http.inCluster] };
  await ns.apply(
    {
      apiVersion: 'v1',
      kind: Pods.kind,
      metadata: { name: 'data', labels },
      spec: { terminationGracePeriodSeconds: 0, containers: [container] },
    },
    {
      apiVersion: 'v1',
      kind: 'Service',
      metadata: { name: 'data' },
      spec: { selector: labels, ports: [{ name: 'http', port: 8080 }] },
    },
  );
  const path = `/api/v1/namespaces/${ns.name}/services/data:http/proxy/readyz`;
  await waitFor(
    () => api().transport.text({ method: 'GET', path }),
    () => true,
    { what: 'the data Service' },
  );
}
