import { createReadStream, statSync } from 'node:fs';
import { createServer, type Server } from 'node:http';
import { pipeline } from 'node:stream';
import { blobPath, findImage, MANIFEST_TYPE } from './store.ts';

const ROUTE = /^\/v2\/(?<name>.+)\/(?<kind>manifests|blobs)\/(?<reference>[\w.:-]+)$/;

/** The read-only half of an OCI registry, over the local store. It mirrors every registry: `ns` says which. */
export function imageServer(): Server {
  return createServer((request, response) => {
    const { pathname, searchParams } = new URL(request.url ?? '/', 'http://images');
    const { name, kind, reference = '' } = ROUTE.exec(pathname)?.groups ?? {};
    const digest = reference.startsWith('sha256:')
      ? reference
      : findImage(`${searchParams.get('ns') ?? 'docker.io'}/${name}:${reference}`.slice(0, 200))?.digest;
    const path = digest && blobPath(digest);
    if (!path) {
      response.writeHead(pathname === '/v2/' ? 200 : 404).end();
      return;
    }
    response.writeHead(200, {
      'content-type': kind === 'manifests' ? MANIFEST_TYPE : 'application/octet-stream',
      'content-length': statSync(path).size,
      'docker-content-digest': digest,
    });
    if (request.method === 'HEAD') response.end();
    else pipeline(createReadStream(path), response, () => {});
  });
}
