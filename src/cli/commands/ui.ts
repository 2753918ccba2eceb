import { connect, type ConnectOptions } from '../../client/connect.ts';
import { serveDashboard } from '../../ui/server.ts';
import { CommandError } from '../errors.ts';
import { interruption } from '../terminal/signals.ts';
import { note, print } from '../terminal/style.ts';

interface Options extends ConnectOptions {
  port?: number;
  allNamespaces?: boolean;
}

const MAX_PORT = 65_535;

export async function ui({ port = 0, allNamespaces = false, ...options }: Options): Promise<void> {
  if (port > MAX_PORT) throw new CommandError(`--port must be at most ${MAX_PORT}.`);
  const connection = connect(options);
  const { url, stopped } = await serveDashboard(connection, { port, allNamespaces, signal: interruption() });
  const scope = allNamespaces ? 'all namespaces' : `the namespace ${connection.namespace}`;
  note(`The dashboard for ${scope} of ${connection.context} is at:`);
  print(url);
  note('Whoever has this link on this machine acts with your credentials. Ctrl-C stops it.');
  await stopped;
}
