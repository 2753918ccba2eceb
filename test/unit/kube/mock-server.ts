// For the faults of a connection that a real API server does not produce on demand.
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { KubeConfig } from '@kubernetes/client-node';
import { onTestFinished } from 'vitest';
import { KubeClient } from '../../../src/kube/client.ts';
import type { TransportOptions } from '../../../src/kube/transport.ts';

type Handler = (query: URLSearchParams, response: ServerResponse, request: IncomingMessage) => void;

export async function mockServer(handler: Handler, options?: TransportOptions) {
  const server = createServer((request, response) => {
    handler(new URLSearchParams(request.url!.split('?')[1]), response, request);
  });
  const stats = { connections: 0 };
  server.on('connection', () => stats.connections++);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const config = new KubeConfig();
  const address = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  config.loadFromClusterAndUser(
    { name: 'mock', server: address, skipTLSVerify: true },
    { name: 'user', token: 'secret' },
  );
  const client = new KubeClient(config, options);
  onTestFinished(() => {
    client.transport.close();
    server.close().closeAllConnections();
  });
  return { client, stats };
}

export function pod(name: string, version: number, uid = name) {
  return {
    metadata: { namespace: 'ns', name, uid, resourceVersion: String(version), creationTimestamp: '' },
  };
}
