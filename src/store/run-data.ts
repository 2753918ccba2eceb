import { INPUTS_ANNOTATION } from '../api/labels.ts';
import { parentOf, type TaskRun } from '../api/run.ts';
import type { Json, JsonObject } from '../lib/json.ts';
import { Blocked, type RunData } from '../runs/ports.ts';
import {
  announcedHash,
  fitsInObject,
  parseObject,
  parseStoredInputs,
  sha256Of,
  type StoredInputs,
} from './inputs.ts';
import { inputsKey, outputsKey } from './layout.ts';
import { isKeySegment, type Store } from './store.ts';
import { newToken } from './token.ts';

/** A run's values, wherever they lie. Small ones never touch the store. */
export class StoredRunData implements RunData {
  readonly #store: Store;
  readonly #service: string | undefined;

  /** `service` is the `NAMESPACE/NAME` at which tokens are redeemed. */
  constructor(store: Store, service?: string) {
    this.#store = store;
    this.#service = service;
  }

  async inputs(run: TaskRun): Promise<JsonObject> {
    return (await this.given(run)).inputs;
  }

  /** The inputs and a map's items, in one read. `items` is undefined for a map over `count` integers. */
  async given(run: TaskRun): Promise<{ inputs: JsonObject; items: Json[] | undefined }> {
    const stored = await this.#storedInputs(run);
    return { inputs: { ...stored?.inputs, ...run.spec.inputs }, items: run.spec.map?.items ?? stored?.items };
  }

  async saveOutputs(
    run: TaskRun,
    outputs: JsonObject,
  ): Promise<{ outputs?: JsonObject; outputsBytes?: number }> {
    const text = JSON.stringify(outputs);
    if (fitsInObject(outputs, text)) return { outputs };
    await this.#store.put(outputsKey(run.metadata), text);
    return { outputsBytes: Buffer.byteLength(text) };
  }

  /** The outputs of a run that succeeded. Undefined if the store has lost them. */
  async outputs(run: TaskRun): Promise<JsonObject | undefined> {
    if (run.status?.stored?.outputsBytes === undefined) return run.status?.outputs ?? {};
    const data = await this.#store.get(outputsKey(run.metadata));
    return data && parseObject(data);
  }

  tokenFor(run: TaskRun): string {
    return run.status?.stored?.token ?? newToken(this.#service);
  }

  async #storedInputs(run: TaskRun): Promise<StoredInputs | undefined> {
    const sha256 = announcedHash(run);
    if (sha256 === undefined) return undefined;
    if (!/^[0-9a-f]{64}$/.test(sha256)) {
      const message = `The annotation ${INPUTS_ANNOTATION} must be a SHA-256 in lower-case hex. Correct or remove it.`;
      throw new Blocked('WaitingForInputs', message);
    }
    // A child's inputs are stored before it exists, and so under its parent.
    for (const uid of [parentOf(run)?.uid, run.metadata.uid]) {
      if (uid === undefined || !isKeySegment(uid)) continue;
      const data = await this.#store.get(inputsKey({ namespace: run.metadata.namespace, uid }, sha256));
      const stored = data && sha256Of(data) === sha256 && parseStoredInputs(data);
      if (stored) return stored;
    }
    throw new Blocked(
      'WaitingForInputs',
      `Waiting for the upload of the inputs that ${INPUTS_ANNOTATION} announces.`,
    );
  }
}
