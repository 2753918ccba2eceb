// Asks a registry about one tag. This runs in the user's pod or on the user's machine, never in the operator.
import { errorMessage } from '../lib/text.ts';

export interface Credentials {
  username: string;
  password: string;
}

export interface DockerConfig {
  auths?: Record<string, Partial<Credentials> & { auth?: string }>;
  credHelpers?: Record<string, string>;
  credsStore?: string;
}

export type Lookup =
  | { state: 'present'; digest: string }
  | { state: 'absent' }
  /** Some registries also answer so for a repository that does not exist yet. */
  | { state: 'denied'; message: string };

const DOCKER_HUB = 'docker.io';
const TIMEOUT_MS = 30_000;
const MANIFEST_TYPES = [
  'application/vnd.oci.image.index.v1+json',
  'application/vnd.oci.image.manifest.v1+json',
  'application/vnd.docker.distribution.manifest.list.v2+json',
  'application/vnd.docker.distribution.manifest.v2+json',
].join(', ');

export function isDigest(text: string): boolean {
  return /^sha256:[0-9a-f]{64}$/.test(text);
}

/** Splits `[HOST/]PATH:TAG` as a container runtime does. */
export function parseImage(image: string): { host: string; repository: string; tag: string } {
  const colon = image.lastIndexOf(':');
  const path = image.slice(0, colon).split('/');
  const host = /[.:]|^localhost$/.test(path[0] ?? '') ? path.shift() : undefined;
  return { host: host ?? DOCKER_HUB, repository: path.join('/'), tag: image.slice(colon + 1) };
}

/** The name under which `docker login` files a host. */
export function loginName(host: string): string {
  return host === DOCKER_HUB ? 'https://index.docker.io/v1/' : host;
}

export function credentialsIn({ auths = {} }: DockerConfig, host: string): Credentials | undefined {
  const hostOf = (key: string): string | undefined =>
    key
      .replace(/^https?:\/\//, '')
      .split('/')[0]
      ?.replace(/^(index|registry-1)\.docker\.io$/, DOCKER_HUB);
  const { auth, username, password } = Object.entries(auths).find(([key]) => hostOf(key) === host)?.[1] ?? {};
  if (username && password) return { username, password };
  if (!auth) return undefined;
  const [name = '', ...rest] = Buffer.from(auth, 'base64').toString().split(':');
  return { username: name, password: rest.join(':') };
}

function basic({ username, password }: Credentials): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}

async function request(url: URL, method: string, authorization?: string): Promise<Response> {
  const headers = { accept: `${MANIFEST_TYPES}, application/json`, ...(authorization && { authorization }) };
  let response: Response;
  try {
    response = await fetch(url, { method, headers, signal: AbortSignal.timeout(TIMEOUT_MS) });
  } catch (error) {
    throw new Error(`${url.origin} did not answer: ${errorMessage((error as Error).cause ?? error)}`, {
      cause: error,
    });
  }
  if (response.ok || [401, 403, 404].includes(response.status)) return response;
  throw new Error(`${url.origin} answered ${response.status}`);
}

/** Answers a `WWW-Authenticate` challenge: Basic, or a token from the service that it names. */
async function authorize(
  challenge: string,
  repository: string,
  login?: Credentials,
): Promise<string | undefined> {
  const parameter = (name: string): string | undefined =>
    new RegExp(`\\b${name}="([^"]*)"`, 'i').exec(challenge)?.[1];
  const realm = parameter('realm');
  if (!/^bearer /i.test(challenge) || !realm) return login && basic(login);
  const url = new URL(realm);
  url.searchParams.set('service', parameter('service') ?? '');
  url.searchParams.set('scope', `repository:${repository}:pull`);
  const response = await request(url, 'GET', login && basic(login));
  if (!response.ok) return undefined;
  const grant = (await response.json()) as { token?: string; access_token?: string };
  return `Bearer ${grant.token ?? grant.access_token}`;
}

/** Rejects when the registry cannot say. `insecure` means plain HTTP. */
export async function lookUp(
  image: string,
  options: { login?: Credentials; insecure?: boolean },
): Promise<Lookup> {
  const { host, repository, tag } = parseImage(image);
  const origin = `${options.insecure ? 'http' : 'https'}://${host === DOCKER_HUB ? 'registry-1.docker.io' : host}`;
  const url = new URL(`/v2/${repository}/manifests/${tag}`, origin);
  let response = await request(url, 'HEAD');
  if (response.status === 401) {
    const authorization = await authorize(
      response.headers.get('www-authenticate') ?? '',
      repository,
      options.login,
    );
    if (authorization) response = await request(url, 'HEAD', authorization);
  }
  if (response.status === 404) return { state: 'absent' };
  if (!response.ok) {
    const who = options.login ? 'with these credentials' : 'without credentials';
    return { state: 'denied', message: `${host} refuses access to ${repository} ${who}` };
  }
  const digest = response.headers.get('docker-content-digest') ?? '';
  if (!isDigest(digest)) throw new Error(`${origin} gave no digest for ${repository}:${tag}`);
  return { state: 'present', digest };
}
