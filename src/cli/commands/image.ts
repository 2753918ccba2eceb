import { TaskEnvironments, type TaskEnvironment } from '../../api/environment.ts';
import { describeProblems } from '../../api/problem.ts';
import type { ConnectOptions } from '../../client/connect.ts';
import { buildLocally, type LocalBuildOptions } from '../../images/local.ts';
import { planBuild, type BuildPlan } from '../../images/plan.ts';
import { required, type Catalog } from '../catalog.ts';
import { CommandError } from '../errors.ts';
import { forEach } from '../failures.ts';
import { readBytes } from '../files/read.ts';
import { splitPair } from '../flag-values.ts';
import { openCatalog } from '../open-catalog.ts';
import { configFor } from '../operator-config.ts';
import type { FileOptions } from '../syntax/shared.ts';
import { err, inertLogLine, note, print } from '../terminal/style.ts';

interface Options
  extends ConnectOptions, FileOptions, Pick<LocalBuildOptions, 'tool' | 'push' | 'force' | 'insecure'> {
  registry?: string;
  secret?: string[];
  dryRun?: boolean;
}

function planFor(
  { metadata: { name }, spec }: TaskEnvironment,
  { namespace }: Catalog,
  defaultRegistry?: string,
): BuildPlan {
  if (!spec.imageBuild) throw new CommandError(`The TaskEnvironment ${name} has no imageBuild.`);
  const plan = planBuild(spec.imageBuild, { namespace, name, defaultRegistry });
  if (!('problems' in plan)) return plan;
  const advice = (spec.imageBuild.registry ?? defaultRegistry) ? undefined : 'Or give --registry.';
  throw new CommandError(`TaskEnvironment ${name}: ${describeProblems(plan.problems)}`, advice);
}

async function readSecrets(flags: readonly string[] = []): Promise<Record<string, string>> {
  const secrets: [string, string][] = [];
  for (const [id, file] of flags.map((flag) => splitPair(flag, '--secret', 'ID=FILE')))
    secrets.push([id, String(await readBytes(file))]);
  return Object.fromEntries(secrets);
}

export async function build(names: string[], options: Options): Promise<number> {
  const catalog = await openCatalog(options);
  const all =
    names.length > 0 ? [] : (await catalog.list(TaskEnvironments)).filter(({ spec }) => spec.imageBuild);
  if (names.length + all.length === 0)
    throw new CommandError(`No valid TaskEnvironment ${catalog.where} has imageBuild.`);
  const registry = options.registry ?? (await configFor(catalog)).config.imageRegistry;
  const secrets = await readSecrets(options.secret);

  return forEach([...names, ...all], async (target) => {
    const environment =
      typeof target === 'string' ? await required(catalog, TaskEnvironments, target) : target;
    const plan = planFor(environment, catalog, registry);
    if (plan.secrets.length > 0 && !options.namespace) {
      note(
        err(
          'yellow',
          `! With buildSecrets the tag depends on the namespace. This is for ${catalog.namespace}; -n names another.`,
        ),
      );
    }
    if (options.dryRun) return print(`# ${plan.image}`, plan.context.Dockerfile ?? '');
    const log = (line: string): void => note(err('dim', inertLogLine(line, process.stderr)));
    const { image, digest, built } = await buildLocally(plan, { ...options, secrets, log });
    const outcome = !built
      ? 'is already in the registry'
      : options.push
        ? 'was built and pushed'
        : 'was built';
    note(`${err('green', '✓')} The image of ${environment.metadata.name} ${outcome}.`);
    print(digest ? `${image}@${digest}` : image);
  });
}
