import { parse } from 'smol-toml';
import { z } from 'zod';
import { describeProblems, schemaProblems } from '../api/problem.ts';
import { errorMessage } from '../lib/text.ts';

export interface ScriptMetadata {
  dependencies: string[];
  requiresPython?: string;
  indexUrl?: string;
  extraIndexUrls: string[];
}

const UNSUPPORTED =
  'the script is installed with pip, which can honour only `url`, `name` and `default` of tool.uv.index';

const index = z.strictObject(
  {
    name: z.string().optional(),
    url: z.string().regex(/^https?:\/\/[^\s@]+$/, 'must be an http(s) URL without credentials'),
    default: z.boolean().optional(),
  },
  UNSUPPORTED,
);

const metadata = z.object({
  dependencies: z.array(z.string().regex(/^[^-\s][^\r\n]*$/, 'must be a package')).default([]),
  'requires-python': z.string().optional(),
  tool: z
    .object({ uv: z.strictObject({ index: z.array(index).optional() }, UNSUPPORTED).optional() })
    .optional(),
});

/** The TOML between `# /// script` and the last `# ///` of that comment, as PEP 723 has it. */
function metadataBlock(script: string): string | undefined {
  const lines = script.split(/\r?\n/);
  const start = lines.indexOf('# /// script');
  if (start < 0) return undefined;
  const after = lines.slice(start + 1);
  const commentEnd = after.findIndex((line) => line !== '#' && !line.startsWith('# '));
  const end = after.slice(0, commentEnd < 0 ? undefined : commentEnd).lastIndexOf('# ///');
  if (end < 0) return undefined;
  return after
    .slice(0, end)
    .map((line) => line.slice(2))
    .join('\n');
}

export function readUvScript(script: string): ScriptMetadata | { error: string } {
  const block = metadataBlock(script);
  if (block === undefined) return { error: 'has no metadata; add a block from "# /// script" to "# ///"' };
  let table: unknown;
  try {
    table = parse(block);
  } catch (error) {
    return { error: `its metadata is not TOML: ${errorMessage(error).split('\n')[0]}` };
  }
  const { data } = metadata.safeParse(table);
  if (!data) return { error: describeProblems(schemaProblems(metadata, table, 'script')) };
  const indexes = data.tool?.uv?.index ?? [];
  const main = indexes.find((candidate) => candidate.default);
  return {
    dependencies: data.dependencies,
    requiresPython: data['requires-python'],
    indexUrl: main?.url,
    extraIndexUrls: indexes.filter((candidate) => candidate !== main).map(({ url }) => url),
  };
}
