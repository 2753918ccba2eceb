// Everything that arrives from a pod is untrusted: user code can read the agent's token.
import { z } from 'zod';
import {
  ATTEMPT_STATES,
  CHECKPOINT_CHUNK_BYTES,
  FAILURE_REASONS,
  MAX_CHECKPOINT_CHUNKS,
  MAX_FAILURE_CHARS,
  MAX_LOG_TAIL_CHARS,
  MAX_REPORT_BYTES,
  type AgentMessage,
} from '../agent/protocol.ts';
import { isJsonObject, parseJson, type JsonObject } from '../lib/json.ts';

const YEAR_9999 = 253_370_764_800_000;

const id = z.string().max(128);
const values = z.custom<JsonObject>(isJsonObject);
const instant = z.int().min(0).max(YEAR_9999);
const generation = z.int().min(1);
const chunk = z.int().min(0).lt(MAX_CHECKPOINT_CHUNKS);
const draining = z.object({ reason: z.enum(['Closed', 'Terminating', 'Stuck']), stuck: z.array(id) });

const failure = z.object({
  reason: z.enum(FAILURE_REASONS),
  message: z.string().max(MAX_FAILURE_CHARS),
  exitCode: z.int().min(0).max(255).optional(),
  errorType: z.string().max(128).optional(),
  log: z.string().max(MAX_LOG_TAIL_CHARS).optional(),
  shared: z.boolean().optional(),
});

const ended = z.object({
  id,
  startedAt: instant.optional(),
  finishedAt: instant,
  report: z.boolean().optional(),
});
export const resultSchema = z.union([ended.extend({ outputs: values }), ended.extend({ failure })]);

const request = z.discriminatedUnion('kind', [
  z.object({
    kind: z.literal('call'),
    key: id,
    task: z.string().max(253),
    inputs: values,
    overrides: values.optional(),
    map: values.optional(),
  }),
  z.object({ kind: z.literal('putReport'), html: z.string().max(MAX_REPORT_BYTES) }),
  z.object({
    kind: z.literal('putChunk'),
    generation,
    chunk,
    base64: z.string().max(Math.ceil(CHECKPOINT_CHUNK_BYTES / 3) * 4),
  }),
  z.object({
    kind: z.literal('commitCheckpoint'),
    generation,
    chunks: z.int().min(1).max(MAX_CHECKPOINT_CHUNKS),
  }),
  z.object({ kind: z.literal('getCheckpoint') }),
  z.object({ kind: z.literal('getChunk'), generation, chunk }),
]);

const agentMessage: z.ZodType<AgentMessage> = z.discriminatedUnion('type', [
  z.object({ type: z.literal('auth'), version: z.int(), token: z.string().min(1) }),
  z.object({
    type: z.literal('hello'),
    holds: z.array(z.tuple([id, z.enum(ATTEMPT_STATES)])),
    draining: draining.optional(),
  }),
  z.object({
    type: z.literal('update'),
    states: z.array(z.tuple([id, z.enum(['running', 'waiting'])])),
    results: z.array(resultSchema),
  }),
  draining.extend({ type: z.literal('draining') }),
  z.object({ type: z.literal('request'), seq: z.int(), attempt: id, request }),
  z.object({ type: z.literal('ping') }),
]);

export function parseAgentMessage(line: string): AgentMessage {
  let json: unknown;
  try {
    json = parseJson(line);
  } catch {
    // The parser's own message quotes the line, which may hold a token or a user's data.
    throw new Error('a message is not JSON');
  }
  const parsed = agentMessage.safeParse(json);
  if (parsed.success) return parsed.data;
  const [issue] = parsed.error.issues;
  throw new Error(`a message is invalid at "${issue?.path.join('.')}": ${issue?.message}`);
}
