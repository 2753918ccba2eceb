import type { EnvironmentSpec } from '../api/environment.ts';
import { GROUP } from '../api/labels.ts';
import { describeProblems, schemaProblems, type Problem } from '../api/problem.ts';
import type { RunConfig, Settings } from '../api/run-config.ts';
import type { TaskSpec } from '../api/task.ts';
import { triggerSpec, type TriggerSpec } from '../api/trigger.ts';
import type { Readiness } from '../control/status.ts';
import { memoize } from '../lib/memoize.ts';
import { checkInputs, configProblems, inputProblems, taskProblems } from '../runs/check.ts';
import { DEFAULT_IMAGE, resolveConfig } from '../runs/resolve.ts';
import { inputsFor, timeInputOf } from './manifest.ts';

/** How runs will be resolved and checked, so that a trigger can tell beforehand that its runs would fail. */
export interface RunRules {
  defaults?: Settings;
  check?: (config: RunConfig) => Problem[];
}

const knownTaskProblems = memoize(taskProblems);

function specProblems(spec: TriggerSpec): Problem[] {
  const malformed = schemaProblems(triggerSpec, spec);
  if (malformed.length > 0) return malformed;
  return (['labels', 'annotations'] as const).flatMap((field) =>
    Object.keys(spec[field] ?? {})
      .filter((key) => key.startsWith(`${GROUP}/`))
      .map((key) => ({ field: `spec.${field}`, message: `${key} is Taskyard's own; use another prefix` })),
  );
}

function timeInputProblem(spec: TriggerSpec, task: TaskSpec): Problem | undefined {
  const name = timeInputOf(spec, task);
  if (name === undefined) return undefined;
  const field = 'spec.triggerTimeInput';
  const declared = new Map(Object.entries(task.inputs ?? {}));
  const type = declared.get(name)?.type;
  if (!type) {
    const names = [...declared.keys()].join(', ') || 'none';
    return { field, message: `names the input ${name}, but the task declares: ${names}` };
  }
  if (!['datetime', 'string', 'any'].includes(type)) {
    return {
      field,
      message: `the input ${name} gets the scheduled time, so make it a datetime, not ${type}`,
    };
  }
  if (!Object.hasOwn(spec.inputs ?? {}, name)) return undefined;
  return { field: `spec.inputs.${name}`, message: 'gets the scheduled time; remove it here' };
}

export function triggerInputProblems(spec: TriggerSpec, task: TaskSpec): Problem[] {
  const problem = timeInputProblem(spec, task);
  return problem ? [problem] : inputProblems(task.inputs, inputsFor(spec, task, 0));
}

function stalled(reason: string, problems: Problem[]): Readiness | undefined {
  return problems.length > 0 ? { state: 'stalled', reason, message: describeProblems(problems) } : undefined;
}

function configObstacle(
  spec: TriggerSpec,
  task: TaskSpec,
  environment: EnvironmentSpec,
  { defaults, check }: RunRules,
): Readiness | undefined {
  const layers = { operator: defaults, environment, task, run: spec.overrides };
  const config = resolveConfig(spec.task, environment.image ?? DEFAULT_IMAGE, layers);
  // The executors' checks need the content of a referenced template, which only a run reads.
  const forExecutors = config.podTemplate?.ref ? [] : (check?.(config) ?? []);
  const refusal = checkInputs(config, inputsFor(spec, task, 0) ?? {});
  return (
    stalled('InvalidSpec', [...configProblems(config, spec.overrides), ...forExecutors]) ??
    (refusal && { state: 'stalled', reason: refusal.reason, message: refusal.message })
  );
}

/** Why a trigger with a good schedule must not fire. A missing environment is no reason: its runs wait for that. */
export function obstacleFor(
  spec: TriggerSpec,
  task: TaskSpec | undefined,
  environment: EnvironmentSpec | undefined,
  rules: RunRules = {},
): Readiness | undefined {
  const malformed = stalled('InvalidSpec', specProblems(spec));
  if (malformed) return malformed;
  if (!task) {
    const message = `Waiting for the Task ${spec.task} to be created.`;
    return { state: 'waiting', reason: 'TaskNotFound', message };
  }
  const problems = knownTaskProblems(task);
  if (problems.length > 0) {
    const message = `The Task ${spec.task} is invalid: ${describeProblems(problems)}`;
    return { state: 'waiting', reason: 'TaskNotReady', message };
  }
  return (
    stalled('InvalidInputs', triggerInputProblems(spec, task)) ??
    (environment && configObstacle(spec, task, environment, rules))
  );
}
