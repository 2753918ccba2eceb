import { createServer } from 'node:http';
import { listenBeside } from '../../cluster/index.ts';

/** Holds tasks until the test lets them go. A task fetches `url/NAME`, and is told how many came before it. */
export async function startGate(defer: (undo: () => unknown) => void) {
  const arrivals: string[] = [];
  const opened = Promise.withResolvers<void>();
  const server = createServer((request, response) => {
    const name = request.url!.slice(1);
    const earlier = arrivals.filter((arrival) => arrival === name).length;
    arrivals.push(name);
    void opened.promise.then(() => response.end(String(earlier)));
  });
  const port = await listenBeside(server);
  defer(() => {
    server.closeAllConnections();
    port.close();
  });
  return {
    arrivals,
    open: () => opened.resolve(),
    /** For a busybox script: waits, and prints the number of earlier arrivals under that name. */
    pass: (name: string) => `wget -q -O - "http://${port.inCluster}/${name}"`,
  };
}
