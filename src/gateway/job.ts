import { MAX_VALUE_BYTES, type Job, type Program } from '../agent/protocol.ts';
import { amount } from '../api/quantity.ts';
import type { RunConfig } from '../api/run-config.ts';
import type { TaskRun } from '../api/run.ts';
import type { JsonObject } from '../lib/json.ts';
import type { ObjectIdentity } from './types.ts';

export function identityOf({ metadata }: Pick<TaskRun, 'metadata'>): ObjectIdentity {
  return { namespace: metadata.namespace ?? '', name: metadata.name, uid: metadata.uid };
}

function programOf({ handler, script, command = [], args = [] }: RunConfig): Program {
  if (handler) {
    const code = handler.module === undefined ? { source: handler.source ?? '' } : { module: handler.module };
    return {
      kind: 'handler',
      handler: { runtime: handler.runtime, function: handler.function ?? 'main', ...code },
    };
  }
  return script === undefined
    ? { kind: 'command', argv: [...command, ...args] }
    : { kind: 'script', source: script };
}

export function jobOf(run: Pick<TaskRun, 'metadata'>, config: RunConfig, inputs: JsonObject): Job {
  return {
    id: run.metadata.uid,
    run: run.metadata.name,
    program: programOf(config),
    inputs,
    outputs: Object.keys(config.outputs ?? {}),
    maxOutputBytes: Math.min(amount(config.maxInlineIOBytes ?? '10Mi'), MAX_VALUE_BYTES),
    report: config.report ?? false,
    checkpoint: config.checkpoint ?? false,
  };
}
