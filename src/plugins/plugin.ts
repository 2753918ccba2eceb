import type { Problem } from '../api/problem.ts';
import type { Resources } from '../api/resources.ts';
import type { RunConfig } from '../api/run-config.ts';
import type { TaskRun } from '../api/run.ts';
import type { KubeObject, Resource } from '../kube/resource.ts';
import type { JsonObject } from '../lib/json.ts';
import type { Site } from '../placement/site.ts';
import type { PodTemplate } from '../pods/pod.ts';
import type { Outcome, Pending } from '../runs/executor.ts';

/** What a plugin makes its object from. */
export interface Launch {
  /** The object's. */
  name: string;
  run: TaskRun;
  attempt: number;
  config: RunConfig;
  inputs: JsonObject;
  /** The run's pod with the task's program in it, or with the agent where the task needs that. */
  taskPod(options?: { copyAgent?: boolean }): PodTemplate;
  /** The run's pod with no program. `resources` replace the run's. */
  otherPod(role: 'submitter' | 'worker', resources?: Resources): PodTemplate;
}

/** An object without its name, namespace and owner. */
export interface Draft {
  metadata?: { labels?: Record<string, string>; annotations?: Record<string, string> };
  [field: string]: unknown;
}

/** What an object's own status says. */
export type Verdict =
  | { state: 'pending'; wait?: Pending }
  | { state: 'running' }
  | { state: 'ended'; outcome: Outcome };

/** The part of a configuration that an environment has by itself. */
export type Settings = Partial<RunConfig>;

/** How attempts map onto one kind of object. All of it is pure: `PluginExecutor` does the rest. */
export interface Plugin<T extends KubeObject = KubeObject> {
  /** As attempts record it. */
  readonly name: string;
  /** Whose word ends the attempt. A disrupted task pod ends it either way. */
  readonly judge: 'task pods' | 'object';
  /**
   * What becomes of the object afterwards.
   * - `stop`: its pods are stopped, and stay for their logs.
   * - `wind down`: if its operator removes the cluster by itself, it stays for its log. Otherwise it is deleted.
   * - `delete`: it is deleted.
   */
  readonly afterwards: 'stop' | 'wind down' | 'delete';

  accepts(config: Settings): boolean;
  kindOf(config: Settings): Pick<Resource, 'apiVersion' | 'kind'>;
  /** The task pods of one attempt, and the workers that must run before it counts as running. */
  size(config: RunConfig): { tasks: number; workers: number };
  /** Mistakes that the environment shows by itself. */
  settingProblems(config: Settings, site: Site): Problem[];
  /** What the task asks for and this plugin cannot do. `defaults` are the operator's. */
  taskProblems?(config: RunConfig, defaults: Settings): Problem[];
  render(launch: Launch): Draft;
  /** The spec of a Service of the object's name, which exists while the attempt does. */
  service?(launch: Launch): object;
  read(object: T, config: RunConfig): Verdict;
  /** Whether the object may still start pods. Default: until its verdict is an end. */
  mayStartPods?(object: T): boolean;
  /** Keeps a finished object for as long as its run. */
  keeps?(config: RunConfig): boolean;
}

export function problemIf(wrong: unknown, field: string, message: string): Problem[] {
  return wrong ? [{ field, message }] : [];
}

export function pluginFailure(message: string, exitCode?: number): Verdict {
  return { state: 'ended', outcome: { kind: 'user', reason: 'PluginFailed', message, exitCode } };
}

export const SUCCEEDED: Verdict = { state: 'ended', outcome: { kind: 'success' } };

export const SUSPENDED: Verdict = {
  state: 'pending',
  wait: {
    state: 'pending',
    phase: 'WaitingForResources',
    reason: 'SchedulingGated',
    message: 'it is suspended, as it is until Kueue admits it',
  },
};

export function mayStartPods(plugin: Plugin, object: KubeObject, config: RunConfig): boolean {
  return plugin.mayStartPods?.(object) ?? plugin.read(object, config).state !== 'ended';
}
