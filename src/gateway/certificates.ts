// The X.509 library needs this polyfill, and needs it first.
import 'reflect-metadata';
import * as x509 from '@peculiar/x509';
import { createPrivateKey, createPublicKey, generateKeyPairSync, X509Certificate } from 'node:crypto';
import { GATEWAY_SERVER_NAME } from '../agent/protocol.ts';

/** All in PEM, under the keys that they have in the Secret. */
export type Certificates = Record<'ca.crt' | 'ca.key' | 'tls.crt' | 'tls.key', string>;

const DAY_MS = 86_400_000;
const CA_LIFE_MS = 3650 * DAY_MS;
const SERVER_LIFE_MS = 90 * DAY_MS;
/** For a node whose clock is behind. */
const BACKDATE_MS = DAY_MS;
const CA_NAME = 'CN=Taskyard gateway CA';
const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };

/**
 * Replaces whatever is missing, broken or past half its life. A renewed CA keeps its key and its name, so
 * pods that were given the earlier CA certificate go on trusting the gateway.
 */
export async function renewCertificates(held: Partial<Certificates>, now: number): Promise<Certificates> {
  const caKey = usableKey(held['ca.key']) ?? newKey();
  const caCert =
    usableCertificate(held['ca.crt'], caKey, caKey, now) ?? (await issue('ca', caKey, caKey, now));
  const heldKey = usableKey(held['tls.key']);
  const heldCert = heldKey && usableCertificate(held['tls.crt'], heldKey, caKey, now);
  const key = heldCert ? heldKey : newKey();
  return {
    'ca.crt': caCert,
    'ca.key': caKey,
    'tls.crt': heldCert || (await issue('server', key, caKey, now)),
    'tls.key': key,
  };
}

function newKey(): string {
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: ALGORITHM.namedCurve });
  return privateKey.export({ type: 'pkcs8', format: 'pem' }).toString();
}

function usableKey(pem: string | undefined): string | undefined {
  try {
    return createPrivateKey(pem ?? '').asymmetricKeyDetails?.namedCurve === 'prime256v1' ? pem : undefined;
  } catch {
    return undefined;
  }
}

function usableCertificate(
  pem: string | undefined,
  key: string,
  caKey: string,
  now: number,
): string | undefined {
  try {
    const certificate = new X509Certificate(pem ?? '');
    const halfLife = (certificate.validFromDate.getTime() + certificate.validToDate.getTime()) / 2;
    const sound =
      certificate.checkPrivateKey(createPrivateKey(key)) && certificate.verify(createPublicKey(caKey));
    return sound && now < halfLife ? pem : undefined;
  } catch {
    return undefined;
  }
}

async function issue(kind: 'ca' | 'server', key: string, caKey: string, now: number): Promise<string> {
  const extensions =
    kind === 'ca'
      ? [
          new x509.BasicConstraintsExtension(true, 0, true),
          new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign, true),
        ]
      : [
          new x509.SubjectAlternativeNameExtension([{ type: 'dns', value: GATEWAY_SERVER_NAME }]),
          new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
        ];
  const certificate = await x509.X509CertificateGenerator.create({
    subject: kind === 'ca' ? CA_NAME : `CN=${GATEWAY_SERVER_NAME}`,
    issuer: CA_NAME,
    notBefore: new Date(now - BACKDATE_MS),
    notAfter: new Date(now + (kind === 'ca' ? CA_LIFE_MS : SERVER_LIFE_MS)),
    publicKey: createPublicKey(key).toCryptoKey(ALGORITHM, true, ['verify']),
    signingKey: createPrivateKey(caKey).toCryptoKey(ALGORITHM, false, ['sign']),
    signingAlgorithm: ALGORITHM,
    extensions,
  });
  return certificate.toString('pem');
}
