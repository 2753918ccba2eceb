// The one process of ours in the control plane's network namespace. It carries connections in from the
// machine, and serves the stand-in images to the nodes.
import { connect, createServer, type Server, type Socket } from 'node:net';
import { imageServer } from '../images/server.ts';
import { IMAGE_PORT } from './addresses.ts';
import { SOCKET_OPTIONS, splice } from './sockets.ts';

/** Unix sockets cross network namespaces. A client writes "HOST PORT\n", and is connected to that. */
function dial(client: Socket): void {
  client.on('error', () => client.destroy());
  client.once('data', (chunk: Buffer) => {
    const end = chunk.indexOf('\n');
    const [, host, port] = /^(\S+) (\d+)$/.exec(chunk.subarray(0, end).toString()) ?? [];
    if (!host || Number(port) > 65_535) {
      client.destroy();
      return;
    }
    const target = connect({ host, port: Number(port), ...SOCKET_OPTIONS });
    target.write(chunk.subarray(end + 1));
    splice(client, target);
  });
}

createServer(SOCKET_OPTIONS, dial).listen(process.argv[2]);
imageServer().listen(IMAGE_PORT, '0.0.0.0');

// The listener was opened on the machine's loopback, and stays there.
process.once('message', (port: number, listener) => {
  (listener as Server).on('connection', (client: Socket) => {
    splice(client.setNoDelay(), connect({ host: '127.0.0.1', port, ...SOCKET_OPTIONS }));
  });
  process.send?.('ready');
});
