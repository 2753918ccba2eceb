import { readdir, readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { isJsonObject } from '../../lib/json.ts';
import { CommandError } from '../errors.ts';
import { decodeText, EncodingError } from './decode.ts';
import { parseDocuments, type Parsed } from './parse.ts';
import type { SourceDocument } from './source.ts';

const MANIFEST_NAME = /\.(ya?ml|json)$/;

const FILE_ERRORS: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a directory',
  EACCES: 'permission denied',
};

function unreadable(path: string): (error: NodeJS.ErrnoException) => never {
  return (error) => {
    throw new CommandError(`Cannot read ${path}: ${FILE_ERRORS[error.code ?? ''] ?? error.message}.`);
  };
}

function displayName(path: string): string {
  return path === '-' ? '<stdin>' : path;
}

/** `-` is standard input. */
export async function readBytes(path: string): Promise<Buffer> {
  if (path !== '-') return readFile(path).catch(unreadable(path));
  if (process.stdin.readableEnded) throw new CommandError('Standard input (-) can be read only once.');
  return buffer(process.stdin);
}

export async function readText(path: string): Promise<string> {
  try {
    return decodeText(await readBytes(path));
  } catch (error) {
    if (!(error instanceof EncodingError)) throw error;
    throw new CommandError(`${displayName(path)}:${error.line}: ${error.message}`);
  }
}

async function readDocuments(path: string): Promise<Parsed> {
  const file = displayName(path);
  try {
    return parseDocuments(file, decodeText(await readBytes(path)));
  } catch (error) {
    if (!(error instanceof EncodingError)) throw error;
    const { line, message } = error;
    return { documents: [], findings: [{ file, line, column: 1, severity: 'error', message }] };
  }
}

async function filesIn(path: string, recursive: boolean): Promise<string[]> {
  if (path === '-' || !(await stat(path).catch(unreadable(path))).isDirectory()) return [path];
  const entries = await readdir(path, { recursive, withFileTypes: true }).catch(unreadable(path));
  const files = entries.filter((entry) => !entry.isDirectory() && MANIFEST_NAME.test(entry.name));
  if (files.length === 0) {
    const advice = recursive ? undefined : 'Add -R to look in its subdirectories.';
    throw new CommandError(`${path} has no .yaml, .yml or .json file.`, advice);
  }
  return files.map((entry) => join(entry.parentPath, entry.name)).sort();
}

function withoutList(document: SourceDocument): SourceDocument[] {
  const { value } = document;
  const isList = isJsonObject(value) && typeof value.kind === 'string' && value.kind.endsWith('List');
  if (!isList || !Array.isArray(value.items)) return [document];
  return value.items.map((item, index) => document.item(index, item));
}

/** Every object in files and directories, as `kubectl -f` finds them. */
export async function readManifests(
  paths: readonly string[],
  recursive = false,
): Promise<Parsed & { files: number }> {
  const files = new Set((await Promise.all(paths.map((path) => filesIn(path, recursive)))).flat());
  const parsed: Parsed[] = [];
  for (const file of files) parsed.push(await readDocuments(file));
  return {
    files: files.size,
    documents: parsed.flatMap(({ documents }) => documents.flatMap(withoutList)),
    findings: parsed.flatMap(({ findings }) => findings),
  };
}
