import type { ImageBuild } from '../api/image-build.ts';
import type { Problem } from '../api/problem.ts';
import { digest } from '../lib/hash.ts';
import { renderContext, secretMount, type BuildContext, type SecretMount } from './dockerfile.ts';
import { readUvScript } from './uv-script.ts';

/** Everything that a builder needs, in the cluster or on a laptop. */
export interface BuildPlan {
  /** `REGISTRY/NAME:TAG`. */
  image: string;
  platform: NonNullable<ImageBuild['platform']>;
  context: BuildContext;
  secrets: SecretMount[];
}

export interface BuildTarget {
  namespace: string;
  /** The environment's. */
  name: string;
  /** For a recipe that names none. */
  defaultRegistry?: string;
}

/** The context reaches the build pod in annotations, which hold 256 KiB together. */
const MAX_CONTEXT_BYTES = 240 * 1024;
const PIP_OPTIONS = ['indexUrl', 'extraIndexUrls', 'trustedHosts', 'pre'] as const;

const problem = (field: string, message: string): Problem => ({ field: `spec.imageBuild${field}`, message });

function fileProblems({ files = {}, dockerfile }: ImageBuild): Problem[] {
  const paths = Object.keys(files);
  const mistakeIn = (path: string): string | undefined => {
    if (/(^|\/)(\.\.|\.(\/|$))/.test(path)) return 'must not have . or .. in its path';
    if (paths.some((other) => other.startsWith(`${path}/`))) return 'is also the directory of another file';
    if (dockerfile === undefined) return undefined;
    if (path.startsWith('/')) return 'must be relative: with dockerfile, files are the build context';
    return path === 'Dockerfile' ? 'is the name that dockerfile has; choose another' : undefined;
  };
  return paths.flatMap((path) => {
    const mistake = mistakeIn(path);
    return mistake ? [problem(`.files.${path}`, mistake)] : [];
  });
}

function secretProblems(recipe: ImageBuild, secrets: SecretMount[]): Problem[] {
  return secrets.flatMap(({ id, variable, file }, index) => {
    const field = `.buildSecrets[${index}]`;
    if (secrets.findIndex((other) => other.id === id) < index) {
      return [problem(field, `another build secret is already called ${id}; set a different asEnvVar`)];
    }
    if (variable && /^\d/.test(variable)) {
      return [problem(field, `${id} cannot be the name of a variable; set asEnvVar`)];
    }
    if (file && recipe.dockerfile !== undefined) {
      return [
        problem(
          `${field}.mount`,
          `a dockerfile mounts its own secrets; use RUN --mount=type=secret,id=${id}`,
        ),
      ];
    }
    return [];
  });
}

function indexProblems(recipe: ImageBuild, secrets: SecretMount[]): Problem[] {
  if (!recipe.pipPackages?.length && !recipe.requirements && !recipe.uvScript) {
    return PIP_OPTIONS.filter((option) => recipe[option] !== undefined).map((option) =>
      problem(`.${option}`, 'applies to pipPackages, requirements and uvScript, and none of them is set'),
    );
  }
  const known = [...secrets.map(({ variable }) => variable), ...Object.keys(recipe.envVars ?? {})];
  return (['indexUrl', 'extraIndexUrls'] as const).flatMap((option) =>
    Array.from(String(recipe[option] ?? '').matchAll(/\$\{(\w+)\}/g), ([, name]) => name)
      .filter((name) => !known.includes(name))
      .map((name) => problem(`.${option}`, `no build secret sets ${name}; add one with asEnvVar: ${name}`)),
  );
}

/** The mistakes in a recipe that its schema cannot see. */
export function recipeProblems(recipe: ImageBuild): Problem[] {
  const secrets = (recipe.buildSecrets ?? []).map(secretMount);
  const problems = [
    ...fileProblems(recipe),
    ...secretProblems(recipe, secrets),
    ...indexProblems(recipe, secrets),
  ];
  const script = recipe.uvScript === undefined ? undefined : readUvScript(recipe.uvScript);
  if (script && 'error' in script) return [...problems, problem('.uvScript', script.error)];
  if (Buffer.byteLength(Object.values(renderContext(recipe, script, secrets)).join('')) > MAX_CONTEXT_BYTES) {
    problems.push(
      problem('', 'is larger than 240 KiB; put large files in the base, or fetch them in a command'),
    );
  }
  return problems;
}

/** Pure. The tag covers what is built, and not where it is built or pushed. */
export function planBuild(recipe: ImageBuild, target: BuildTarget): BuildPlan | { problems: Problem[] } {
  const problems = recipeProblems(recipe);
  const registry = recipe.registry ?? target.defaultRegistry;
  if (!registry) problems.push(problem('.registry', 'set it, because there is no default registry'));
  const script = recipe.uvScript === undefined ? undefined : readUvScript(recipe.uvScript);
  if (problems.length > 0 || (script && 'error' in script)) return { problems };

  const secrets = (recipe.buildSecrets ?? []).map(secretMount);
  const context = renderContext(recipe, script, secrets);
  const platform = recipe.platform ?? 'linux/amd64';
  // Secrets of one name differ between namespaces, and so may what they install.
  const access = secrets.length > 0 ? { namespace: target.namespace, secrets } : undefined;
  const tag = digest({ context, platform, access }, 32);
  return { image: `${registry}/${recipe.name ?? target.name}:${tag}`, platform, context, secrets };
}
