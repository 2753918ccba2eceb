// Which calls a run may make. They are judged by its frozen configuration, never by what it says of itself.
import type { Call, CallError } from '../agent/protocol.ts';
import { describeProblems, schemaProblems } from '../api/problem.ts';
import { isFinished, runSpec, type RunSpec, type TaskRun } from '../api/run.ts';
import type { Task } from '../api/task.ts';
import { depthOf } from './manifest.ts';

const GUARDED_OVERRIDES = ['secrets', 'podTemplate'] as const;

function notAllowed(message: string): CallError {
  return { reason: 'CallNotAllowed', message };
}

/** A call and a map pass the same checks, and the spec is built from these four fields alone. */
export function checkCall(
  parent: TaskRun,
  call: Call,
  maxDepth: number,
): { spec: RunSpec } | { error: CallError } {
  const { task, inputs, overrides, map } = call;
  const given = { task, inputs, overrides: overrides ?? undefined, map: map ?? undefined };
  const problems = schemaProblems(runSpec, given, 'call');
  if (problems.length > 0) return { error: { reason: 'InvalidSpec', message: describeProblems(problems) } };
  const spec = given as RunSpec;
  const error = callerRefusal(parent, spec, maxDepth);
  return error ? { error } : { spec };
}

function callerRefusal(parent: TaskRun, { overrides }: RunSpec, maxDepth: number): CallError | undefined {
  const config = parent.status?.resolved;
  if (!config || isFinished(parent)) return notAllowed('The calling run has ended.');
  if (!config.handler && !config.calls) return notAllowed(`Set calls: true on the Task ${config.task}.`);
  if (depthOf(parent) >= maxDepth) {
    const message = `Calls may nest ${maxDepth} deep. End the recursion, or raise the operator's --max-call-depth.`;
    return { reason: 'CallDepthExceeded', message };
  }
  const guarded = GUARDED_OVERRIDES.find(
    (setting) => overrides?.[setting] !== undefined && !config.allowCallOverrides?.includes(setting),
  );
  if (!guarded) return undefined;
  return notAllowed(
    `To override ${guarded} in a call, add it to allowCallOverrides of the TaskEnvironment ${config.environment}.`,
  );
}

export function targetRefusal(parent: TaskRun, name: string, task: Task | undefined): CallError | undefined {
  if (!task) return { reason: 'TaskNotFound', message: `There is no Task ${name} in this namespace.` };
  const { environment, dependsOn = [] } = parent.status?.resolved ?? {};
  const target = task.spec.environment;
  if (target === environment || dependsOn.includes(target)) return undefined;
  return notAllowed(
    `The Task ${name} runs in ${target}. To call it, add ${target} to dependsOn of the TaskEnvironment ${environment}.`,
  );
}
