// What the operator would say of well-formed objects, alone and together.
import { TaskEnvironments, type EnvironmentSpec, type TaskEnvironment } from '../../api/environment.ts';
import type { Kind } from '../../api/object.ts';
import type { Problem } from '../../api/problem.ts';
import { TaskQueues } from '../../api/queue.ts';
import type { RunConfig, Settings } from '../../api/run-config.ts';
import { TaskRuns, type RunSpec } from '../../api/run.ts';
import type { Overrides } from '../../api/settings.ts';
import { Tasks, type TaskSpec } from '../../api/task.ts';
import { Triggers, type TriggerSpec } from '../../api/trigger.ts';
import { environmentProblems, executionProblems } from '../../environments/check.ts';
import { environmentState } from '../../environments/readiness.ts';
import { recipeProblems } from '../../images/plan.ts';
import type { KubeObject } from '../../kube/resource.ts';
import type { Site } from '../../placement/site.ts';

import { podProblems } from '../../pods/check.ts';
import { configProblems, inputProblems, taskProblems } from '../../runs/check.ts';
import { DEFAULT_IMAGE, resolveConfig } from '../../runs/resolve.ts';
import { triggerInputProblems } from '../../triggers/check.ts';
import { inlineTriggerProblems } from '../../triggers/owned.ts';
import { scheduleProblems } from '../../triggers/schedule.ts';
import { closest } from '../suggest.ts';
import type { Written } from './objects.ts';
import type { Remark } from './schema.ts';

export interface OperatorRules {
  site: Site;
  defaults: Settings;
}

/** All that the operator holds against a resolved configuration. */
export function resolvedProblems(
  config: RunConfig,
  overrides: Overrides | undefined,
  { site, defaults }: OperatorRules,
): Problem[] {
  return [...executionProblems(config, site, defaults), ...configProblems(config, overrides)];
}

/** One object among the others of its namespace. A reference that leads outside the files is taken on trust. */
export class Neighbourhood {
  readonly #others: readonly Written[];
  readonly #rules: OperatorRules;

  constructor(others: readonly Written[], rules: OperatorRules) {
    this.#others = others;
    this.#rules = rules;
  }

  find<T extends KubeObject>(kind: Kind<T>, name: string): T | undefined {
    const found = this.#others.findLast(
      (other) => other.kind === kind && other.object.metadata.name === name,
    );
    return found?.sound && found.valid ? (found.object as T) : undefined;
  }

  remarksOn({ kind, object }: Written): Remark[] {
    const { spec } = object as KubeObject & { spec: never };
    if (kind === TaskEnvironments) return this.#environment(object as TaskEnvironment);
    if (kind === Tasks) return this.#task(object.metadata.name, spec);
    if (kind === TaskRuns) return this.#run(spec);
    return kind === Triggers ? this.#trigger(spec) : [];
  }

  #environment(environment: TaskEnvironment): Remark[] {
    const { spec } = environment;
    const state = environmentState(environment, {
      // Any that is not in the files is taken for one with no dependencies.
      find: (name) => this.find(TaskEnvironments, name) ?? { ...environment, spec: {} },
      ownState: () => ({ image: '' }),
    });
    return [
      ...environmentProblems(spec, this.#rules.site),
      ...(spec.imageBuild ? recipeProblems(spec.imageBuild) : []),

      ...('image' in state ? [] : [{ field: 'spec.dependsOn', message: state.message }]),
      ...(spec.dependsOn ?? []).flatMap((name, index) =>
        this.#reference(TaskEnvironments, name, `spec.dependsOn[${index}]`),
      ),
      ...this.#reference(TaskQueues, spec.queue, 'spec.queue'),
    ];
  }

  #task(name: string, spec: TaskSpec): Remark[] {
    const own = [...taskProblems(spec), ...podProblems(spec, this.#rules.site, 'spec')];
    return [
      ...(own.length > 0 ? own : this.#together(name, spec, undefined, 'spec')),
      ...inlineTriggerProblems(spec),
      ...(spec.triggers ?? []).flatMap(({ overrides }, index) =>
        own.length === 0 && overrides
          ? this.#overrides(name, spec, overrides, `spec.triggers[${index}].overrides`)
          : [],
      ),
      ...this.#reference(TaskEnvironments, spec.environment, 'spec.environment'),
      ...this.#reference(TaskQueues, spec.queue, 'spec.queue'),
    ];
  }

  #run({ task: name, inputs, map, overrides }: RunSpec): Remark[] {
    const task = this.find(Tasks, name)?.spec;
    return [
      ...(task ? withSuggestions(inputProblems(task.inputs, inputs, map), task) : []),
      ...this.#overrides(name, task, overrides, 'spec.overrides'),
      ...this.#reference(Tasks, name, 'spec.task'),
    ];
  }

  #trigger(spec: TriggerSpec): Remark[] {
    const task = this.find(Tasks, spec.task)?.spec;
    return [
      ...scheduleProblems(spec),
      ...(task ? withSuggestions(triggerInputProblems(spec, task), task) : []),
      ...this.#overrides(spec.task, task, spec.overrides, 'spec.overrides'),
      ...this.#reference(Tasks, spec.task, 'spec.task'),
    ];
  }

  #overrides(
    name: string,
    task: TaskSpec | undefined,
    overrides: Overrides | undefined,
    root: string,
  ): Remark[] {
    if (!overrides) return [];
    const own = podProblems(overrides, this.#rules.site, root);
    return [
      ...(own.length > 0 || !task ? own : this.#together(name, task, overrides, root)),
      ...this.#reference(TaskQueues, overrides.queue, `${root}.queue`),
    ];
  }

  #together(name: string, task: TaskSpec, run: Overrides | undefined, root: string): Problem[] {
    const environment: EnvironmentSpec | undefined = this.find(TaskEnvironments, task.environment)?.spec;
    if (!environment) return [];
    const config = resolveConfig(name, DEFAULT_IMAGE, {
      operator: this.#rules.defaults,
      environment,
      task,
      run,
    });
    return (
      resolvedProblems(config, run, this.#rules)
        // A pod template may hold the memory that it multiplies.
        .filter(({ field }) => field !== 'onOutOfMemory' || !config.podTemplate)
        .map(({ field, message }) => ({
          field: `${root}.${field.replace(/^spec\.(overrides\.)?/, '')}`,
          message,
        }))
    );
  }

  /** Only a near miss is worth a word: the object may well be in other files. */
  #reference(kind: Kind<KubeObject>, name: string | undefined, field: string): Remark[] {
    const names = this.#others
      .filter((other) => other.kind === kind)
      .map(({ object }) => String(object.metadata.name));
    const likely = name && !names.includes(name) && closest(name, names);
    if (!likely) return [];
    return [
      {
        field,
        severity: 'warning',
        message: `these files have no ${kind.kind} ${name}; did you mean ${likely}?`,
      },
    ];
  }
}

export function withSuggestions(problems: readonly Problem[], { inputs = {} }: TaskSpec): Remark[] {
  return problems.map((problem) => {
    const name = /^spec\.inputs\.(.+)/.exec(problem.field)?.[1];
    if (name === undefined || Object.hasOwn(inputs, name)) return problem;
    const likely = closest(name, Object.keys(inputs));
    return {
      ...problem,
      part: 'key',
      ...(likely && { message: `is not an input of the task; did you mean ${likely}?` }),
    };
  });
}
