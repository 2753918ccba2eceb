import { parseAllDocuments, visit, type Document, type YAMLError } from 'yaml';
import type { Json } from '../../lib/json.ts';
import { Converter, YamlError } from './convert.ts';
import { SourceText, type Finding, type SourceDocument } from './source.ts';

export interface Parsed {
  documents: SourceDocument[];
  findings: Finding[];
}

// Scalars stay text, because scalars.ts reads them as kubectl does.
const OPTIONS = { schema: 'failsafe', uniqueKeys: false, strict: false, prettyErrors: false } as const;

// oxlint-disable-next-line no-control-regex -- it looks for the characters that YAML forbids
const CONTROL_CHARACTER = /[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f]/;

const ADVICE: Partial<Record<YAMLError['code'], string>> = {
  TAB_AS_INDENT: 'YAML is indented with spaces, not tabs',
  BLOCK_AS_IMPLICIT_KEY: 'a value that contains ": " needs quotes, or the next line is indented too far',
  MULTILINE_IMPLICIT_KEY: 'a key needs ": " after it, with the space',
};

/** What people paste along with YAML, by the line that it is on. */
const PASTED: [RegExp, string][] = [
  [/^\s*```/, 'this is a Markdown fence; remove the line'],
  [/^\s*\/\//, 'JSON has no comments, and those of YAML start with #'],
  [/[\u00a0\u202f\u3000]/, 'this line has a non-breaking space; type an ordinary one'],
];

// kubectl takes the dash in `[cat, -]` for text, and the parser for the start of a list. So it parses a stand-in.
const LONE_DASH = /(?<=[[,] {0,80})-(?=[,\]])/g;
const DASH_STAND_IN = '\uFDD0';

/** The ends of the objects in `{...}{...}`, which is JSON to kubectl but is not YAML. */
function jsonObjectEnds(text: string): number[] | undefined {
  if (!/^\s*\{\s*"/.test(text)) return undefined;
  const ends: number[] = [];
  let depth = 0;
  for (const { 0: token, index } of text.matchAll(/"[^"\\]*(?:\\.[^"\\]*)*"|[{}]/g)) {
    if (token === '{') depth++;
    if (token === '}' && --depth === 0) ends.push(index + 1);
  }
  const apart = ends.every((end) => /^\s*(\{|$)/.test(text.slice(end)));
  return apart && depth === 0 && ends.length > 1 ? ends : undefined;
}

function convert(source: SourceText, document: Document, base: number): SourceDocument {
  const [error] = document.errors;
  if (error) {
    const { excerpt } = source.at(base + error.pos[0]);
    const pasted = PASTED.find(([pattern]) => pattern.test(excerpt))?.[1];
    throw new YamlError(pasted ?? ADVICE[error.code] ?? error.message, base + error.pos[0]);
  }
  visit(document, {
    Scalar: (_key, node, ancestors) => {
      node.source = node.source?.replaceAll(DASH_STAND_IN, '-');
      if (
        node.type === 'PLAIN' &&
        node.source?.includes('?') &&
        ancestors.some((one) => 'flow' in one && one.flow)
      ) {
        throw new YamlError(
          'inside [] or {}, kubectl needs quotes around a value with a ?',
          base + (node.range?.[0] ?? 0),
        );
      }
    },
  });
  return new Converter(source, document, base).convert();
}

/** Reads YAML or JSON as kubectl does. A broken document gives a finding, and the others are still read. */
export function parseDocuments(file: string, text: string): Parsed {
  const source = new SourceText(file, text);
  const parsed: Parsed = { documents: [], findings: [] };
  const refuse = ({ message, offset }: YamlError): unknown =>
    parsed.findings.push({ ...source.at(offset), severity: 'error', message });

  const control = CONTROL_CHARACTER.exec(source.text);
  if (control) {
    const code = control[0].charCodeAt(0).toString(16).toUpperCase().padStart(4, '0');
    refuse(new YamlError(`YAML cannot hold the control character U+${code}; remove it`, control.index));
    return parsed;
  }
  let base = 0;
  for (const end of jsonObjectEnds(source.text) ?? [source.text.length]) {
    for (const document of parseAllDocuments(
      source.text.slice(base, end).replace(LONE_DASH, DASH_STAND_IN),
      OPTIONS,
    )) {
      try {
        const converted = convert(source, document, base);
        if (converted.value !== null) parsed.documents.push(converted);
      } catch (error) {
        if (!(error instanceof YamlError)) throw error;
        refuse(error);
      }
    }
    base = end;
  }
  return parsed;
}

/** One value, as typed in a flag. Undefined if it is not YAML. */
export function parseValue(text: string): Json | undefined {
  const { documents, findings } = parseDocuments('', text);
  return findings.length > 0 || documents.length > 1 ? undefined : (documents[0]?.value ?? null);
}
