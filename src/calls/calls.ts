import type { Call, CallError, Reply } from '../agent/protocol.ts';
import type { RunSpec, TaskRun } from '../api/run.ts';
import type { Task } from '../api/task.ts';
import type { Caller, CallServer } from '../gateway/types.ts';
import { hasCode } from '../kube/errors.ts';
import { digest } from '../lib/hash.ts';
import { childName } from '../lib/names.ts';
import { pause } from '../lib/time.ts';
import type { StoredRunData } from '../store/run-data.ts';
import { NameTaken, type Children } from './children.ts';
import type { RunHost } from './host.ts';
import { checkCall, targetRefusal } from './rules.ts';

const DEFAULT_MAX_DEPTH = 32;
const TASK_POLL_MS = 200;

export interface CallsOptions {
  host: RunHost;
  children: Children;
  data: Pick<StoredRunData, 'outputs'>;
  maxDepth?: number;
  /** How long a call waits for a Task that is being applied along with its caller. Default: not at all. */
  missingTaskWaitMs?: number;
}

/** The child that one attempt of the caller creates for a call. */
export function callChildName(
  { run, attempt }: Caller,
  call: Pick<Call, 'key'>,
  number = attempt.number,
): string {
  return childName(run.name, digest([run.uid, attempt.index ?? null, call.key, number], 16));
}

/** Serves calls. It keeps nothing between requests: after a restart, the children's names find them again. */
export class Calls {
  readonly #options: CallsOptions;

  constructor(options: CallsOptions) {
    this.#options = options;
  }

  readonly serve: CallServer = async (caller, call, signal) => {
    const { host, children, maxDepth = DEFAULT_MAX_DEPTH } = this.#options;
    const parent = host.get(caller.run);
    if (parent?.metadata.uid !== caller.run.uid) {
      return { error: { reason: 'CallNotAllowed', message: 'The calling run was deleted.' } };
    }
    const name = callChildName(caller, call);
    const own = children.find(parent, name);
    if (own) return this.#replyFor(own, signal);

    // Each attempt gets at most one child for a call, and only once the earlier ones have come to nothing.
    const inherited = this.#fromEarlierAttempt(parent, caller, call);
    const reply = inherited && (await this.#replyFor(inherited, signal));
    if (reply && 'value' in reply) return reply;

    const checked = checkCall(host.get(caller.run) ?? parent, call, maxDepth);
    if ('error' in checked) return checked;
    const created = await this.#create(parent, name, checked.spec, signal);
    return 'error' in created ? created : this.#replyFor(created, signal);
  };

  #fromEarlierAttempt(parent: TaskRun, caller: Caller, call: Call): TaskRun | undefined {
    for (let number = caller.attempt.number - 1; number >= 1; number--) {
      const child = this.#options.children.find(parent, callChildName(caller, call, number));
      if (child) return child;
    }
    return undefined;
  }

  async #create(
    parent: TaskRun,
    name: string,
    spec: RunSpec,
    signal: AbortSignal,
  ): Promise<TaskRun | { error: CallError }> {
    const task = await this.#task(parent.metadata.namespace, spec.task, signal);
    signal.throwIfAborted();
    const error = targetRefusal(parent, spec.task, task);
    if (error) return { error };
    return this.#options.children.ensure(parent, { name, createdBy: 'call', spec }).catch(finalRefusal);
  }

  async #task(namespace: string, name: string, signal: AbortSignal): Promise<Task | undefined> {
    const { host, missingTaskWaitMs = 0 } = this.#options;
    const giveUpAt = Date.now() + missingTaskWaitMs;
    while (!host.task({ namespace, name }) && Date.now() < giveUpAt && !signal.aborted) {
      await pause(TASK_POLL_MS, signal);
    }
    return host.task({ namespace, name });
  }

  async #replyFor(child: TaskRun, signal: AbortSignal): Promise<Reply> {
    const run = child.metadata.name;
    const ended = await this.#options.children.finished(child, signal);
    if (!ended?.status) {
      return { error: { run, phase: 'Aborted', reason: 'Aborted', message: `The run ${run} was deleted.` } };
    }
    const { phase, reason = phase, message = '', errorType } = ended.status;
    if (phase !== 'Succeeded') return { error: { run, phase, reason, message, errorType } };
    const outputs = await this.#options.data.outputs(ended);
    if (outputs) return { value: ended.spec.map ? (outputs.results ?? []) : outputs };
    return {
      error: { run, phase, reason: 'OutputsLost', message: `The store has lost the outputs of ${run}.` },
    };
  }
}

/** Rethrows what may pass, such as a full quota, so that the call is tried again. */
function finalRefusal(error: unknown): { error: CallError } {
  if (error instanceof NameTaken) return { error: { reason: 'NameTaken', message: error.message } };
  if (!hasCode(error, 400, 403, 413, 422) || /exceeded quota|status unknown for quota/.test(error.message))
    throw error;
  const denied = error.code === 403 || /admission/i.test(error.message);
  return { error: { reason: denied ? 'AdmissionDenied' : 'InvalidSpec', message: error.message } };
}
