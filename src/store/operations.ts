// What the data API does for a caller who has proved the right to it.
import type { IncomingMessage } from 'node:http';
import { MAX_VALUE_BYTES } from '../agent/protocol.ts';
import { INPUTS_ANNOTATION } from '../api/labels.ts';
import { formatBytes } from '../api/quantity.ts';
import { objectName } from '../api/rules.ts';
import { isFinished, type TaskRun } from '../api/run.ts';
import { clearEntries, listEntries } from './cache-entries.ts';
import { announcedHash, parseStoredInputs, sha256Of } from './inputs.ts';
import { inputsKey, outputsKey, reportKey } from './layout.ts';
import { Refusal } from './protocol.ts';
import { StoredRunData } from './run-data.ts';
import type { Store } from './store.ts';

export interface Operands {
  store: Store;
  run: TaskRun;
  query: URLSearchParams;
  request: IncomingMessage;
  onUpload?: (run: TaskRun) => void;
}

/** Bytes are sent as they are, anything else as JSON. */
export type Operation = (operands: Operands) => Promise<Buffer | object>;

const getInputs: Operation = ({ store, run }) => new StoredRunData(store).given(run);

const getOutputs: Operation = async ({ store, run }) => {
  if (run.status?.phase !== 'Succeeded') {
    throw new Refusal('NoSuchData', `The run ${run.metadata.name} has not succeeded, so it has no outputs.`);
  }
  if (run.status.stored?.outputsBytes === undefined) return run.status.outputs ?? {};
  const data = await store.get(outputsKey(run.metadata));
  if (!data) throw new Refusal('NoSuchData', `The store no longer has the outputs of ${run.metadata.name}.`);
  return data;
};

const getReport: Operation = async ({ store, run, query }) => {
  const item = query.get('item');
  if (item !== null && !/^\d{1,9}$/.test(item)) {
    throw new Refusal('InvalidRequest', "item must be a map item's index, from 0.");
  }
  const data = await store.get(reportKey(run.metadata, item === null ? undefined : Number(item)));
  if (!data) throw new Refusal('NoSuchData', `The run ${run.metadata.name} has no such report.`);
  return data;
};

/** Only the bytes that the run's creator announced are taken, so the right to read is enough to send them. */
const putInputs: Operation = async ({ store, run, request, onUpload }) => {
  const sha256 = announcedHash(run);
  // The annotation can be edited, but a run's inputs are settled once they have been checked.
  if (sha256 === undefined || run.status?.resolved || isFinished(run)) {
    const why =
      sha256 === undefined ? `it has no annotation ${INPUTS_ANNOTATION}` : 'it has started or ended';
    throw new Refusal('NotExpected', `The run ${run.metadata.name} takes no upload: ${why}.`);
  }
  const data = await readBody(request);
  if (sha256Of(data) !== sha256) {
    throw new Refusal('InvalidRequest', `The upload does not have the SHA-256 in ${INPUTS_ANNOTATION}.`);
  }
  const stored = parseStoredInputs(data);
  if (!stored)
    throw new Refusal('InvalidRequest', 'The upload must be JSON: {"inputs": {...}, "items": [...]}.');
  if (stored.items && stored.items.length !== run.spec.map?.count) {
    throw new Refusal(
      'InvalidRequest',
      `spec.map.count must be ${stored.items.length}, the number of items.`,
    );
  }
  await store.put(inputsKey(run.metadata, sha256), data);
  onUpload?.(run);
  return {};
};

const listCache: Operation = async ({ store, run, query }) => ({
  entries: await listEntries(store, run.metadata.namespace, taskIn(query)),
});

const clearCache: Operation = async ({ store, run, query }) => ({
  cleared: await clearEntries(store, run.metadata.namespace, taskIn(query)),
});

export const OPERATIONS: ReadonlyMap<string, Operation> = new Map([
  ['GET inputs', getInputs],
  ['PUT inputs', putInputs],
  ['GET outputs', getOutputs],
  ['GET report', getReport],
  ['GET cache', listCache],
  ['DELETE cache', clearCache],
]);

function taskIn(query: URLSearchParams): string | undefined {
  const task = query.get('task') ?? undefined;
  if (task === undefined || objectName.safeParse(task).success) return task;
  throw new Refusal('InvalidRequest', 'task must be the name of a Task.');
}

async function readBody(request: IncomingMessage): Promise<Buffer> {
  const limit = formatBytes(MAX_VALUE_BYTES);
  const tooLarge = new Refusal('TooLarge', `An upload may have at most ${limit}. Pass a reference instead.`);
  if (Number(request.headers['content-length']) > MAX_VALUE_BYTES) throw tooLarge;
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    bytes += chunk.length;
    if (bytes > MAX_VALUE_BYTES) throw tooLarge;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
