import { pino } from 'pino';
import { Label } from '../../../src/api/labels.ts';
import { openAttempt } from '../../../src/api/run-status.ts';
import { isFinished, TaskRuns, type TaskRun } from '../../../src/api/run.ts';
import { Informer } from '../../../src/kube/informer.ts';
import { Pods, type Pod } from '../../../src/kube/resource.ts';
import { sameJson } from '../../../src/lib/json.ts';
import { api } from '../../e2e/support/index.ts';

/** Watches a namespace on the real API server, past the proxy, and notes each broken guarantee as it happens. */
export class Witness {
  readonly violations: string[] = [];
  /** The last state of every run that has existed, by name. */
  readonly runs = new Map<string, TaskRun>();
  readonly #runs: Informer<TaskRun>;
  readonly #pods: Informer<Pod>;
  readonly #podOfAttempt = new Map<string, string>();
  readonly #limits: { name: string; most: number; counts: (run: TaskRun) => boolean }[] = [];

  constructor(namespace: string) {
    const options = { namespaces: [namespace], log: pino({ level: 'silent' }) };
    this.#runs = new Informer(api(), TaskRuns, options);
    this.#pods = new Informer(api(), Pods, options);
    this.#runs.onChange(({ object }) => this.#sawRun(object));
    this.#pods.onChange(({ object }) => this.#sawPod(object));
  }

  async start(signal: AbortSignal): Promise<void> {
    await Promise.all([this.#runs.start(signal), this.#pods.start(signal)]);
  }

  /** At no moment may more than `most` of these runs have an open attempt. */
  limit(name: string, most: number, counts: (run: TaskRun) => boolean): void {
    this.#limits.push({ name, most, counts });
  }

  #sawRun(run: TaskRun): void {
    const { name, uid } = run.metadata;
    const before = this.runs.get(name);
    this.runs.set(name, run);
    if (before && before.metadata.uid !== uid) this.violations.push(`the run ${name} was created twice`);
    else if (before && isFinished(before) && !sameJson(resultOf(before), resultOf(run))) {
      this.violations.push(`the result of ${name} changed`);
    }
    for (const { number, pod } of before?.status?.attempts ?? []) {
      const now = run.status?.attempts?.find((attempt) => attempt.number === number);
      if (pod && now?.pod !== pod) this.violations.push(`${name}/${number} moved from ${pod} to ${now?.pod}`);
    }
    const open = [...this.#runs.values()].filter(({ status }) => openAttempt(status));
    for (const limit of this.#limits) {
      if (open.filter(limit.counts).length > limit.most) this.violations.push(`${limit.name} was exceeded`);
    }
  }

  #sawPod({ metadata: { uid, labels = {} } }: Pod): void {
    if (!labels[Label.attempt]) return;
    const attempt = `${labels[Label.run]}/${labels[Label.attempt]}`;
    if ((this.#podOfAttempt.get(attempt) ?? uid) !== uid) this.violations.push(`${attempt} had a second pod`);
    this.#podOfAttempt.set(attempt, uid);
  }
}

function resultOf({ status }: TaskRun) {
  return [status?.phase, status?.reason, status?.outputs, status?.attempts, status?.completionTime];
}
