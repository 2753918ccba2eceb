import { expect, test } from 'vitest';
import { INPUTS_ANNOTATION } from '../../../src/api/labels.ts';
import { parseJson, type JsonObject } from '../../../src/lib/json.ts';
import { provesCreator, provesReader } from '../../../src/store/access.ts';
import { INLINE_LIMIT_BYTES, sha256Of, splitInputs } from '../../../src/store/inputs.ts';
import { inputsKey } from '../../../src/store/layout.ts';
import { CACHE_PROOF_TASK } from '../../../src/store/protocol.ts';
import { StoredRunData } from '../../../src/store/run-data.ts';
import { newToken, serviceOf } from '../../../src/store/token.ts';
import { Turns } from '../../../src/store/turns.ts';
import { created, temporaryStore, untouchable } from './support.ts';

const ofSize = (bytes: number) => ({ v: 'x'.repeat(bytes - '{"v":""}'.length) });

test('values of up to 16 KiB stay in the object and never touch the store', async () => {
  const values = ofSize(INLINE_LIMIT_BYTES);
  const { run, upload } = splitInputs({ metadata: {}, spec: { task: 't', inputs: values } });
  const data = new StoredRunData(untouchable);
  expect(upload).toBeUndefined();
  expect(await data.inputs(created(run))).toEqual(values);
  expect(await data.saveOutputs(created(run), values)).toEqual({ outputs: values });
});

test.for([
  ['one byte too many', JSON.stringify(ofSize(INLINE_LIMIT_BYTES + 1))],
  ['an integer that the API server would round', '{"v":[9223372036854775808]}'],
  ['half a surrogate pair', String.raw`{"v":{"k":"\ud800"}}`],
] as const)('outputs with %s go to the store and come back exactly', async ([, text]) => {
  const data = new StoredRunData(temporaryStore().store);
  const run = created({ metadata: {}, spec: { task: 't' } });
  const saved = await data.saveOutputs(run, parseJson(text) as JsonObject);
  expect(saved).toEqual({ outputsBytes: text.length });
  run.status = { phase: 'Succeeded', stored: { token: 't', outputsBytes: saved.outputsBytes } };
  expect(JSON.stringify(await data.outputs(run))).toBe(text);
});

test('large items leave a count behind, and the run waits until the announced bytes are there', async () => {
  const { store } = temporaryStore();
  const data = new StoredRunData(store);
  const items = Array.from({ length: 5000 }, (_, index) => `item ${index}`);
  const split = splitInputs({
    metadata: {},
    spec: { task: 't', inputs: { a: 1 }, map: { input: 'i', items } },
  });
  const run = created(split.run);
  const key = inputsKey(run.metadata, split.upload!.sha256);
  expect(run.spec).toEqual({ task: 't', map: { input: 'i', count: 5000 } });

  await expect(data.given(run)).rejects.toMatchObject({ reason: 'WaitingForInputs' });
  await store.put(key, '{"inputs":{"a":2}}');
  await expect(data.given(run)).rejects.toMatchObject({ reason: 'WaitingForInputs' });
  await store.put(key, split.upload!.text);
  expect(await data.given(run)).toEqual({ inputs: { a: 1 }, items });
});

test('an annotation that is no hash is named, and never becomes a key', async () => {
  const run = created({ metadata: { annotations: { [INPUTS_ANNOTATION]: '../x' } }, spec: { task: 't' } });
  await expect(new StoredRunData(untouchable).inputs(run)).rejects.toThrow('must be a SHA-256');
});

test('a token says where to redeem it, and opens only its own run', () => {
  const token = newToken('ops/yard');
  const run = created({ metadata: {}, spec: { task: 't' }, status: { phase: 'Running', stored: { token } } });
  expect(serviceOf(token)).toEqual({ namespace: 'ops', service: 'yard' });
  expect(serviceOf(newToken(undefined))).toBeUndefined();
  expect(provesReader(run, token)).toBe(true);
  expect(provesReader(run, newToken('ops/yard'))).toBe(false);
  expect(provesReader({ ...run, status: undefined }, '')).toBe(false);
});

test('only the creator of a recent proof may manage the cache', () => {
  const annotations = { [INPUTS_ANNOTATION]: sha256Of('secret') };
  const proof = created({ metadata: { annotations }, spec: { task: CACHE_PROOF_TASK } });
  expect(provesCreator(proof, 'secret', Date.now())).toBe(true);
  expect(provesCreator(proof, sha256Of('secret'), Date.now())).toBe(false);
  expect(provesCreator(proof, 'secret', Date.now() + 301_000)).toBe(false);
  expect(provesCreator({ ...proof, spec: { task: 'other' } }, 'secret', Date.now())).toBe(false);
});

test("one namespace's transfers take turns, and do not hold up another's", async () => {
  const turns = new Turns(1);
  const first = Promise.withResolvers<void>();
  const order: string[] = [];
  const failing = turns.take('a', () => first.promise);
  const second = turns.take('a', async () => order.push('a'));
  await turns.take('b', async () => order.push('b'));
  first.reject(new Error('gone'));
  await Promise.allSettled([failing, second]);
  expect(order).toEqual(['b', 'a']);
});
