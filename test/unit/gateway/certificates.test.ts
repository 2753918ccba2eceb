import { X509Certificate } from 'node:crypto';
import { expect, test } from 'vitest';
import { renewCertificates } from '../../../src/gateway/certificates.ts';

const DAY = 86_400_000;
const first = await renewCertificates({}, 0);

test('young certificates are left alone', async () => {
  expect(await renewCertificates(first, 30 * DAY)).toEqual(first);
});

test("the gateway's certificate is renewed long before it expires", async () => {
  const renewed = await renewCertificates(first, 50 * DAY);
  expect(renewed['ca.crt']).toBe(first['ca.crt']);
  expect(new X509Certificate(renewed['tls.crt']).validToDate.getTime()).toBe(140 * DAY);
});

test('a pod with the earlier CA certificate trusts the gateway after the CA is renewed', async () => {
  const renewed = await renewCertificates(first, 2000 * DAY);
  const [server, earlier] = [new X509Certificate(renewed['tls.crt']), new X509Certificate(first['ca.crt'])];
  expect(renewed['ca.crt']).not.toBe(first['ca.crt']);
  expect(server.checkIssued(earlier) && server.verify(earlier.publicKey)).toBe(true);
});

test.for(['ca.crt', 'ca.key', 'tls.crt', 'tls.key'])('a damaged %s is replaced', async (key) => {
  const renewed = await renewCertificates({ ...first, [key]: 'junk' }, 0);
  expect(Object.values(renewed)).not.toContain('junk');
  expect(
    new X509Certificate(renewed['tls.crt']).verify(new X509Certificate(renewed['ca.crt']).publicKey),
  ).toBe(true);
});
