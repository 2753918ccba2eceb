import type { RunConfig } from '../api/run-config.ts';
import type { TaskRun } from '../api/run.ts';
import { withDefaults } from '../api/values.ts';
import { jsonBytes, type Json, type JsonObject } from '../lib/json.ts';
import { maxIOBytes } from '../runs/check.ts';
import type { Failure } from '../runs/executor.ts';

/** What a run was given, wherever that lies. No `items` means the integers below `map.count`. */
export interface Given {
  inputs: JsonObject;
  items: Json[] | undefined;
}

export interface MapItems {
  total: number;
  /** The inputs that all items have, with defaults. */
  shared: JsonObject;
  largestBytes: number;
  /** The one input in which an item differs. */
  inputOf(index: number): JsonObject;
}

export function itemsOf(run: TaskRun, config: RunConfig, { inputs, items }: Given): MapItems | Failure {
  const { input = '', count = 0 } = run.spec.map ?? {};
  const { [input]: _default, ...shared } = withDefaults(config.inputs, inputs);
  const sizes = items?.map(jsonBytes) ?? [];
  const room = maxIOBytes(config) - jsonBytes(shared);
  const oversized = sizes.findIndex((bytes) => bytes > room);
  if (oversized >= 0) {
    const message = `With item ${oversized} the inputs exceed maxInlineIOBytes, which is ${maxIOBytes(config)}. Pass a reference to the data, or raise it.`;
    return { kind: 'permanent', reason: 'InputsTooLarge', message };
  }
  return {
    total: items?.length ?? count,
    shared,
    largestBytes: sizes.reduce((largest, bytes) => Math.max(largest, bytes), 1),
    inputOf: (index) => ({ [input]: items ? (items[index] ?? null) : index }),
  };
}
