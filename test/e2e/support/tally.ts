import { createServer } from 'node:http';
import { listenBeside } from '../../cluster/index.ts';

/** Counts executions outside the operator: a task fetches `url/ANYTHING` as the first thing that it does. */
export async function startTally(defer: (undo: () => unknown) => void) {
  const hits: string[] = [];
  const server = createServer((request, response) => {
    hits.push(request.url!.slice(1));
    response.end();
  });
  const port = await listenBeside(server);
  defer(() => port.close());
  const url = `http://${port.inCluster}`;
  return {
    url,
    hits,
    /** A line for a busybox script that counts `RUN/ATTEMPT`. */
    shell: `wget -q -O /dev/null "${url}/$TASKYARD_RUN/$TASKYARD_ATTEMPT" || exit 99`,
  };
}
