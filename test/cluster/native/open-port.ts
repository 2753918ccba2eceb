// Opens a port in this process's network namespace, and hands it to the parent.
import { createServer } from 'node:net';

const server = createServer().listen(Number(process.argv[2]), '0.0.0.0', () => {
  process.send?.('listening', server, () => process.exit());
});
