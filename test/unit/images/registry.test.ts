import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { credentialsIn, lookUp, parseImage } from '../../../src/images/registry.ts';

const DIGEST = `sha256:${'a'.repeat(64)}`;
const login = { username: 'me', password: 'pa:ss' };
const auth = Buffer.from('me:pa:ss').toString('base64');
let host: string;

/** Hands out tokens, as hosted registries do. The cluster tests cover a registry with plain passwords. */
const server = createServer(({ url = '', headers }, response) => {
  if (url.startsWith('/token')) {
    const granted =
      headers.authorization === `Basic ${auth}` && url.includes('repository%3Ateam%2Fetl%3Apull');
    response.writeHead(granted ? 200 : 401).end('{"token":"t"}');
  } else if (headers.authorization !== 'Bearer t') {
    response
      .writeHead(401, { 'www-authenticate': `Bearer realm="http://${host}/token",service="test"` })
      .end();
  } else {
    response.writeHead(Number(url.split('/').at(-1)), { 'docker-content-digest': DIGEST }).end();
  }
});

beforeAll(async () => {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
});
afterAll(() => void server.close());

test('a tag is present, absent or hidden, and an outage is none of those', async () => {
  const ask = (status: number, as?: typeof login) =>
    lookUp(`${host}/team/etl:${status}`, { login: as, insecure: true });
  expect(await ask(200, login)).toEqual({ state: 'present', digest: DIGEST });
  expect(await ask(404, login)).toEqual({ state: 'absent' });
  expect(await ask(200)).toMatchObject({
    state: 'denied',
    message: expect.stringContaining('without credentials'),
  });
  await expect(ask(503, login)).rejects.toThrow('answered 503');
});

test.for([
  ['acme/etl:1', 'docker.io', 'acme/etl'],
  ['localhost/etl:1', 'localhost', 'etl'],
  ['r.example:5000/a/b:1', 'r.example:5000', 'a/b'],
])('%s is at %s', ([image, at, repository]) => {
  expect(parseImage(image!)).toEqual({ host: at, repository, tag: '1' });
});

test('credentials go only to their own host', () => {
  const config = { auths: { 'https://index.docker.io/v1/': { auth }, 'r.example': login } };
  expect(credentialsIn(config, 'docker.io')).toEqual(login);
  expect(credentialsIn(config, 'r.example')).toEqual(login);
  expect(credentialsIn(config, 'r.example.org')).toBeUndefined();
});
