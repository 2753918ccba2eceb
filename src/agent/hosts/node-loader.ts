import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { compileFunction } from 'node:vm';
import type { Handler } from '../../../types/handler.d.ts';
import { NonRecoverableError } from './node-context.ts';
import type { Definition } from './protocol.ts';

type Exports = Record<string, unknown> & { default?: Record<string, unknown> };

const TYPESCRIPT_HINT = 'If the handler is TypeScript, the image needs Node 22.18 or later.';

export async function loadHandler(definition: Definition): Promise<Handler> {
  const exports =
    'module' in definition ? await importModule(definition.module) : await importFile(definition.file);
  const name = definition.function;
  const fallback = name === 'main' ? exports.default : undefined;
  const found = [exports[name], exports.default?.[name], fallback].find(
    (value) => typeof value === 'function',
  );
  if (found) return found as Handler;
  throw new NonRecoverableError(
    `The handler exports no function "${name}". Export it, or set handler.function.`,
  );
}

function importPath(path: string): Promise<Exports> {
  return import(pathToFileURL(path).href) as Promise<Exports>;
}

/** A path from the working directory, or a package that can be found from there. */
function importModule(module: string): Promise<Exports> {
  const path = resolve(module);
  return importPath(createRequire(resolve('handler.js')).resolve(existsSync(path) ? path : module));
}

/** Inline source has no extension to say what it is: CommonJS or an ES module, JavaScript or TypeScript. */
async function importFile(file: string): Promise<Exports> {
  const source = readFileSync(file, 'utf8');
  const copy = (extension: string): string => {
    if (!existsSync(file + extension)) writeFileSync(file + extension, source);
    return file + extension;
  };
  if (isCommonJs(source)) return importPath(copy('.cjs'));
  try {
    return await importPath(copy('.mjs'));
  } catch (error) {
    // A SyntaxError with a frame in the file came from running it, and running it again would not help.
    if (!(error instanceof SyntaxError) || /\n\s+at .*handler_\w+\.mjs/.test(error.stack ?? '')) throw error;
    if (process.features.typescript) return importPath(copy(/^\s*export\s/m.test(source) ? '.mts' : '.cts'));
    throw new SyntaxError(`${error.message}. ${TYPESCRIPT_HINT}`, { cause: error });
  }
}

function isCommonJs(source: string): boolean {
  try {
    compileFunction(source);
    return true;
  } catch {
    return false;
  }
}
