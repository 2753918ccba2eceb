import { readFileSync } from 'node:fs';
import { request } from 'node:https';
import { text } from 'node:stream/consumers';
import { readJson } from '../host/files.ts';
import { statePath } from '../host/paths.ts';
import { pki } from './pki.ts';

/** What every part of a running Docker-less cluster needs to know. */
export interface Settings {
  bin: string;
  apiPort: number;
  /** The control plane's. */
  cgroups: string[];
}

export const settingsFile = statePath('native.json');

export function settings(): Settings {
  const found = readJson<Settings>(settingsFile);
  if (!found) throw new Error('The local cluster is not running. Start it with: npm run cluster:up');
  return found;
}

/** An administrator's request. The harness has its own, so that it works when the code under test does not. */
export function callApi(method: string, path: string, body?: unknown): Promise<string> {
  const [ca, cert, key] = ['ca.crt', 'admin.crt', 'admin.key'].map((file) => readFileSync(pki(file)));
  const headers = {
    'content-type': method === 'PATCH' ? 'application/merge-patch+json' : 'application/json',
  };
  const options = { host: '127.0.0.1', port: settings().apiPort, method, path, headers, ca, cert, key };
  return new Promise((resolve, reject) => {
    request({ ...options, signal: AbortSignal.timeout(30_000) }, (response) => {
      const { statusCode = 0 } = response;
      text(response).then((answer) => {
        if (statusCode < 300 || (method === 'DELETE' && statusCode === 404)) resolve(answer);
        else reject(new Error(`${method} ${path}: ${statusCode} ${answer}`));
      }, reject);
    })
      .on('error', reject)
      .end(body === undefined ? undefined : JSON.stringify(body));
  });
}
