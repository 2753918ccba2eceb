// The text written here is hashed into the tag: any change to it builds every user's image again.
import type { BuildSecret, ImageBuild } from '../api/image-build.ts';
import { shellWord } from '../lib/shell.ts';
import type { ScriptMetadata } from './uv-script.ts';

/** A build secret with the names that the Dockerfile knows it by. */
export interface SecretMount extends Pick<BuildSecret, 'name' | 'key'> {
  /** For `--secret id=`: its variable, or else its key. */
  id: string;
  variable?: string;
  file?: string;
}

/** Files by their relative path, `Dockerfile` among them. */
export type BuildContext = Record<string, string>;

const NPM_PREFIX = '/opt/npm';
const REQUIREMENTS = '/run/taskyard-requirements.txt';

const CHECK_PYTHON = `import platform, sys
from pip._vendor.packaging.specifiers import SpecifierSet
found = platform.python_version()
if not SpecifierSet(sys.argv[1]).contains(found, prereleases=True):
    sys.exit(f"uvScript requires Python {sys.argv[1]}, but the base has {found}")`;

export function secretMount({ name, key, asEnvVar, mount }: BuildSecret): SecretMount {
  const variable = asEnvVar ?? (mount ? undefined : key.toUpperCase().replace(/[-.]/g, '_'));
  return { name, key, id: variable ?? key, variable, file: mount && `${mount}/${key}` };
}

export function isExecutable(content: string): boolean {
  return content.startsWith('#!');
}

/** Sorted, because the API server and a YAML file give a map's keys in different orders. */
function entries(map: Record<string, string> = {}): [string, string][] {
  return Object.entries(map).sort(([a], [b]) => (a < b ? -1 : 1));
}

/** Keeps `${NAME}` for the builder to expand, and everything else as text. */
function envValue(value: string): string {
  return `"${value.replace(/[\\"]|\$(?!\{[A-Za-z_]\w*\})/g, '\\$&')}"`;
}

/** The JSON form, so that no line of a script can be read as an instruction. */
function run(script: string, secrets: SecretMount[], ...flags: string[]): string {
  const mounts = secrets.flatMap(({ id, variable, file }) =>
    [variable && `/run/secrets/${id}`, file]
      .filter(Boolean)
      .map((target) => `--mount=type=secret,id=${id},target=${target},mode=0444,required=true`),
  );
  const exports = secrets.flatMap(({ id, variable }) =>
    variable ? [`export ${variable}="$(cat /run/secrets/${id})"`] : [],
  );
  const argv = ['/bin/sh', '-ec', [...exports, script].join('\n')];
  return ['RUN', ...flags, ...mounts, JSON.stringify(argv)].join(' ');
}

/** pip itself fills in `${NAME}` in a requirements file, so no password is ever in an argument. */
function requirementsFile(recipe: ImageBuild, script: ScriptMetadata | undefined): string | undefined {
  const wanted = [
    ...(recipe.pipPackages ?? []),
    ...(script?.dependencies ?? []),
    ...(recipe.requirements === undefined ? [] : [recipe.requirements]),
  ];
  if (wanted.length === 0) return undefined;
  const index = recipe.indexUrl ?? script?.indexUrl;
  const extraIndexes = [...(recipe.extraIndexUrls ?? []), ...(script?.extraIndexUrls ?? [])];
  return [
    ...(index ? [`--index-url ${index}`] : []),
    ...extraIndexes.map((url) => `--extra-index-url ${url}`),
    ...(recipe.trustedHosts ?? []).map((host) => `--trusted-host ${host}`),
    ...(recipe.pre ? ['--pre'] : []),
    ...wanted,
    '',
  ].join('\n');
}

function aptSteps(packages: string[], secrets: SecretMount[]): string[] {
  if (packages.length === 0) return [];
  const script = [
    'apt-get update',
    `DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends ${packages.map(shellWord).join(' ')}`,
    'rm -rf /var/lib/apt/lists/*',
  ];
  return [run(script.join('\n'), secrets)];
}

function pipStep(secrets: SecretMount[]): string {
  const settings = 'PIP_BREAK_SYSTEM_PACKAGES=1 PIP_ROOT_USER_ACTION=ignore PIP_DISABLE_PIP_VERSION_CHECK=1';
  return run(
    `${settings} python3 -m pip install --no-input --no-cache-dir --requirement ${REQUIREMENTS}`,
    secrets,
    `--mount=type=bind,source=requirements.txt,target=${REQUIREMENTS}`,
  );
}

/** Node looks in /node_modules from any directory, for `import` as for `require`. It never looks among global packages. */
function npmSteps(packages: string[], secrets: SecretMount[]): string[] {
  if (packages.length === 0) return [];
  const script = [
    `mkdir -p ${NPM_PREFIX}`,
    `npm install --prefix ${NPM_PREFIX} --cache /tmp/npm-cache --no-audit --no-fund ${packages.map(shellWord).join(' ')}`,
    'rm -rf /tmp/npm-cache',
    `[ -e /node_modules ] || ln -s ${NPM_PREFIX}/node_modules /node_modules`,
  ];
  return [run(script.join('\n'), secrets), `ENV PATH="${NPM_PREFIX}/node_modules/.bin:\${PATH}"`];
}

function defaultBase({ npmPackages, pipPackages, requirements, uvScript }: ImageBuild): string {
  const needsPython = pipPackages?.length || requirements || uvScript;
  return npmPackages?.length && !needsPython ? 'node:24-slim' : 'python:3.12-slim';
}

export function renderContext(
  recipe: ImageBuild,
  script: ScriptMetadata | undefined,
  secrets: SecretMount[],
): BuildContext {
  if (recipe.dockerfile !== undefined) return { ...recipe.files, Dockerfile: recipe.dockerfile };
  const files = entries(recipe.files);
  const requirements = requirementsFile(recipe, script);
  const lines = [
    `FROM ${recipe.base ?? defaultBase(recipe)}`,
    recipe.user && 'USER 0',
    ...entries(recipe.envVars).map(([name, value]) => `ENV ${name}=${envValue(value)}`),
    recipe.workdir && `WORKDIR ${recipe.workdir}`,
    ...files.map(([path], index) => `COPY files/${index} ${path}`),
    ...aptSteps(recipe.aptPackages ?? [], secrets),
    script?.requiresPython && `RUN ${JSON.stringify(['python3', '-c', CHECK_PYTHON, script.requiresPython])}`,
    requirements && pipStep(secrets),
    ...npmSteps(recipe.npmPackages ?? [], secrets),
    ...(recipe.commands ?? []).map((command) => run(command, secrets)),
    recipe.user && `USER ${recipe.user}`,
  ];
  return {
    Dockerfile: `${lines.filter(Boolean).join('\n')}\n`,
    ...(requirements && { 'requirements.txt': requirements }),
    ...Object.fromEntries(files.map(([, content], index) => [`files/${index}`, content])),
  };
}
