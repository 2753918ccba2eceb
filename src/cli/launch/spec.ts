// From flags to a checked TaskRun spec.
import { TaskEnvironments } from '../../api/environment.ts';
import type { Problem } from '../../api/problem.ts';
import { isPooled, type Settings } from '../../api/run-config.ts';
import { TaskRuns, type RunSpec } from '../../api/run.ts';
import { FIXED_WHILE_REUSABLE } from '../../api/settings.ts';
import type { Task, TaskSpec } from '../../api/task.ts';
import { hasCode } from '../../kube/errors.ts';
import { parseJson, type JsonObject } from '../../lib/json.ts';
import { inputProblems } from '../../runs/check.ts';
import { resolveConfig } from '../../runs/resolve.ts';
import { required, type Catalog } from '../catalog.ts';
import { CommandError } from '../errors.ts';
import { pairs } from '../flag-values.ts';
import type { LaunchFlags, MapFlags } from '../syntax/run-flags.ts';
import { inline } from '../terminal/output.ts';
import { Columns } from '../terminal/table.ts';
import { withSuggestions } from '../validate/meaning.ts';
import { checkSchema } from '../validate/schema.ts';
import { gatherInputs, gatherMap } from './inputs.ts';
import { gatherOverrides } from './overrides.ts';

const MAX_PROBLEMS_SHOWN = 10;

export function refuse(problems: readonly Problem[], advice?: string): void {
  if (problems.length === 0) return;
  const lines = problems
    .slice(0, MAX_PROBLEMS_SHOWN)
    .map(({ field, message }) => `${field.replace(/^spec\./, '')}: ${message}`);
  if (problems.length > lines.length) lines.push(`and ${problems.length - lines.length} more`);
  throw new CommandError(lines.join('\n       '), advice);
}

function usageOf({ inputs = {} }: TaskSpec): string {
  const rows = Object.entries(inputs).map(([name, { type, default: fallback, description = '' }]) => [
    `  -i ${name}=${type.toUpperCase()}`,
    fallback === undefined ? 'required' : `default ${inline(fallback)}`,
    description,
  ]);
  return rows.length > 0
    ? ['The task takes:', ...new Columns().format(rows)].join('\n')
    : 'The task takes no inputs.';
}

export function checkInputs({ inputs, map }: RunSpec, task: TaskSpec): void {
  refuse(withSuggestions(inputProblems(task.inputs, inputs, map), task), usageOf(task));
}

export function namingOf(
  flags: LaunchFlags,
  namespace: string,
): { namespace: string; name?: string; labels: Record<string, string> } {
  return { namespace, name: flags.name, labels: pairs(flags.label, '--label') };
}

function checkShape(spec: RunSpec, flags: LaunchFlags): void {
  const { name = 'run', labels } = namingOf(flags, '');
  // Inputs and items have no schema, and may be large.
  const shape = {
    metadata: { name, labels },
    spec: { ...spec, inputs: undefined, map: spec.map?.items ? { ...spec.map, items: [] } : spec.map },
  };
  refuse(checkSchema(TaskRuns, parseJson(JSON.stringify(shape)) as JsonObject).remarks);
}

/** Nobody needs the right to read the environment just to run its tasks. */
async function checkWarmContainer(
  { overrides = {} }: RunSpec,
  inherited: () => Promise<Settings>,
): Promise<void> {
  const fixed = FIXED_WHILE_REUSABLE.find((name) => overrides[name] !== undefined);
  if (!fixed || overrides.reusable) return;
  const settings = await inherited().catch((error: unknown) =>
    hasCode(error, 403) ? {} : Promise.reject(error),
  );
  if (isPooled(settings)) {
    throw new CommandError(
      `The task runs in a warm container, whose ${fixed} cannot change.`,
      'Add --no-reuse to give this run a pod of its own.',
    );
  }
}

/** All but the inputs is checked. `earlier` is the spec of a run that is being repeated. */
export async function specFromFlags(
  catalog: Catalog,
  task: Task,
  flags: LaunchFlags & MapFlags,
  earlier?: RunSpec,
): Promise<RunSpec> {
  const { name } = task.metadata;
  const inherited = async (): Promise<Settings> => {
    const environment = await required(catalog, TaskEnvironments, task.spec.environment);
    return resolveConfig(name, '', { environment: environment.spec, task: task.spec });
  };
  const inputs = { ...earlier?.inputs, ...(await gatherInputs(flags, task.spec.inputs)) };
  const spec: RunSpec = {
    task: name,
    inputs: Object.keys(inputs).length > 0 ? inputs : undefined,
    map: earlier?.map ?? (await gatherMap(flags, task.spec.inputs)),
    overrides: await gatherOverrides(flags, inherited, earlier?.overrides),
    overwriteCache: flags.overwriteCache ?? earlier?.overwriteCache,
    ttlAfterFinished: flags.ttl ?? earlier?.ttlAfterFinished,
  };
  checkShape(spec, flags);
  await checkWarmContainer(spec, inherited);
  return spec;
}
