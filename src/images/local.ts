import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { isExecutable } from './dockerfile.ts';
import type { BuildPlan } from './plan.ts';
import {
  credentialsIn,
  loginName,
  lookUp,
  parseImage,
  type Credentials,
  type DockerConfig,
} from './registry.ts';

const LOCAL_TOOLS = ['docker', 'buildah'] as const;
export type LocalTool = (typeof LOCAL_TOOLS)[number];

export interface LocalBuildOptions {
  /** Default: the first that is installed. */
  tool?: LocalTool;
  /** Values by id. Default for each: the variable of that name. */
  secrets?: Record<string, string>;
  /** False builds without asking the registry anything. */
  push?: boolean;
  /** Builds even if the tag exists. */
  force?: boolean;
  /** The registry speaks plain HTTP. Docker's daemon must be told so as well. */
  insecure?: boolean;
  /** Gets each line that the tool prints, with the secrets masked. */
  log: (line: string) => void;
}

export interface LocalBuild {
  image: string;
  /** Undefined when it was not pushed. */
  digest?: string;
  /** False when the tag was already there. */
  built: boolean;
}

const MIN_MASKED_LENGTH = 4;

function findTool(wanted: LocalTool | undefined): LocalTool {
  const path = (process.env.PATH ?? '').split(delimiter);
  const choices = wanted ? [wanted] : LOCAL_TOOLS;
  const tool = choices.find((name) =>
    path.some((directory) => existsSync(join(directory, name)) || existsSync(join(directory, `${name}.exe`))),
  );
  if (!tool) throw new Error(`building an image needs ${choices.join(' or ')} on PATH`);
  return tool;
}

function askHelper(helper: string, host: string): Credentials | undefined {
  try {
    const answer = execFileSync(`docker-credential-${helper}`, ['get'], {
      input: loginName(host),
      stdio: 'pipe',
    });
    const { Username, Secret } = JSON.parse(answer.toString()) as { Username: string; Secret: string };
    return { username: Username, password: Secret };
  } catch {
    // A helper fails when it has nothing for the host.
    return undefined;
  }
}

/** What `buildah login` or `docker login` left. */
function savedLogin(host: string): Credentials | undefined {
  const { REGISTRY_AUTH_FILE, XDG_RUNTIME_DIR, DOCKER_CONFIG } = process.env;
  const files = [
    REGISTRY_AUTH_FILE ??
      (XDG_RUNTIME_DIR
        ? join(XDG_RUNTIME_DIR, 'containers/auth.json')
        : `/run/containers/${process.getuid?.()}/auth.json`),
    join(DOCKER_CONFIG ?? join(homedir(), '.docker'), 'config.json'),
  ];
  for (const file of files.filter(existsSync)) {
    const config = JSON.parse(readFileSync(file, 'utf8')) as DockerConfig;
    const helper = config.credHelpers?.[host] ?? config.credsStore;
    const login = credentialsIn(config, host) ?? (helper ? askHelper(helper, host) : undefined);
    if (login) return login;
  }
  return undefined;
}

function secretValues(plan: BuildPlan, given: Record<string, string> = {}): Record<string, string> {
  return Object.fromEntries(
    plan.secrets.map(({ id, name, key }) => {
      const value = given[id] ?? process.env[id];
      if (value === undefined) {
        throw new Error(
          `the build secret ${id} has no value; give it what the Secret ${name} holds under ${key}`,
        );
      }
      return [id, value];
    }),
  );
}

/** Hides each line of each value, and the password of a line that is a URL. */
export function masking(values: string[]): (line: string) => string {
  const hidden = values
    .flatMap((value) => value.split(/\r?\n/))
    .flatMap((line) => [line, /:\/\/[^:/@]*:([^@]+)@/.exec(line)?.[1] ?? ''])
    .filter((text) => text.length >= MIN_MASKED_LENGTH);
  return (line) => hidden.reduce((masked, text) => masked.replaceAll(text, '***'), line);
}

async function execute(tool: LocalTool, args: string[], log: (line: string) => void): Promise<void> {
  const env = { ...process.env, DOCKER_BUILDKIT: '1', BUILDKIT_PROGRESS: 'plain' };
  const child = spawn(tool, args, { env, stdio: ['ignore', 'pipe', 'pipe'] });
  for (const input of [child.stdout, child.stderr]) createInterface({ input }).on('line', log);
  const [code, signal] = (await once(child, 'close')) as [number | null, string | null];
  if (code !== 0) throw new Error(`${tool} ${args[0]} ended with ${code ?? signal}`);
}

function writeFile(path: string, content: string, mode: number): string {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
  // Set apart from the write, so that the image does not depend on the user's umask.
  chmodSync(path, mode);
  return path;
}

/** Builds and pushes the tag that the cluster would, unless the registry has it. */
export async function buildLocally(plan: BuildPlan, options: LocalBuildOptions): Promise<LocalBuild> {
  const { image, platform, context } = plan;
  const { push = true, force, insecure } = options;
  const pushedDigest = async (): Promise<string | undefined> => {
    const found = await lookUp(image, { login: savedLogin(parseImage(image).host), insecure });
    return found.state === 'present' ? found.digest : undefined;
  };
  const existing = push && !force ? await pushedDigest() : undefined;
  if (existing) return { image, digest: existing, built: false };

  const tool = findTool(options.tool);
  const secrets = secretValues(plan, options.secrets);
  const mask = masking(Object.values(secrets));
  const log = (line: string): void => options.log(mask(line));
  const transport = tool === 'buildah' && insecure ? ['--tls-verify=false'] : [];
  const directory = mkdtempSync(join(tmpdir(), 'taskyard-build-'));
  try {
    for (const [path, content] of Object.entries(context)) {
      writeFile(join(directory, 'context', path), content, isExecutable(content) ? 0o755 : 0o644);
    }
    const mounts = Object.entries(secrets).map(
      ([id, value], index) =>
        `--secret=id=${id},src=${writeFile(join(directory, `secret-${index}`), value, 0o600)}`,
    );
    const flags = [...transport, ...mounts, `--platform=${platform}`, `--tag=${image}`];
    await execute(tool, ['build', ...flags, join(directory, 'context')], log);
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
  if (!push) return { image, built: true };
  await execute(tool, ['push', ...transport, image], log);
  return { image, digest: await pushedDigest(), built: true };
}
