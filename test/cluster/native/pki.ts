import { randomBytes } from 'node:crypto';
import { mkdirSync, readFileSync } from 'node:fs';
import { stringify } from 'yaml';
import { writeFile } from '../host/files.ts';
import { statePath } from '../host/paths.ts';
import { run } from '../host/run.ts';

export const pki = (file: string): string => statePath('pki', file);

const NEW_KEY = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1', '-noenc'];

function certificate(name: string, subject: string, extra: string[]): Promise<string> {
  const files = ['-keyout', pki(`${name}.key`), '-out', pki(`${name}.crt`)];
  const serial = `0x${randomBytes(8).toString('hex')}`;
  return run([
    'openssl',
    'req',
    '-x509',
    ...NEW_KEY,
    ...files,
    '-subj',
    subject,
    '-days',
    '365',
    '-set_serial',
    serial,
    ...extra,
  ]);
}

export async function createAuthority(): Promise<void> {
  mkdirSync(pki(''), { recursive: true });
  await certificate('ca', '/CN=taskyard-local', ['-addext', 'keyUsage=critical,keyCertSign']);
  await certificate('service-accounts', '/CN=service-accounts', []);
}

export async function issue(name: string, subject: string, altNames = [`DNS:${name}`]): Promise<void> {
  const extensions = ['basicConstraints=critical,CA:FALSE', `subjectAltName=${altNames.join(',')}`];
  const signer = ['-CA', pki('ca.crt'), '-CAkey', pki('ca.key')];
  await certificate(name, subject, [...signer, ...extensions.flatMap((line) => ['-addext', line])]);
}

/** A self-contained kubeconfig for a certificate that `issue` made. */
export function writeKubeconfig(path: string, user: string, server: string): string {
  const data = (file: string) => readFileSync(pki(file), 'base64');
  const name = 'taskyard-local';
  const credentials = {
    'client-certificate-data': data(`${user}.crt`),
    'client-key-data': data(`${user}.key`),
  };
  const kubeconfig = {
    apiVersion: 'v1',
    kind: 'Config',
    clusters: [{ name, cluster: { server, 'certificate-authority-data': data('ca.crt') } }],
    users: [{ name: user, user: credentials }],
    contexts: [{ name, context: { cluster: name, user } }],
    'current-context': name,
  };
  return writeFile(path, stringify(kubeconfig));
}
