import { TaskEnvironments } from '../../api/environment.ts';
import { Tasks } from '../../api/task.ts';
import { DEFAULT_SITE } from '../../placement/site.ts';
import type { Parsed } from '../files/parse.ts';
import type { Finding, Surprise } from '../files/source.ts';
import { Neighbourhood, type OperatorRules } from './meaning.ts';
import { readObject, reportSurprises, type Written } from './objects.ts';

export interface Validation {
  objects: Written[];
  /** In the order of the files and their lines. */
  findings: Finding[];
}

const NO_RULES: OperatorRules = { site: DEFAULT_SITE, defaults: {} };

/** An object is judged after those that it builds on, so that one mistake is reported once. */
function depth({ kind }: Written): number {
  return kind === TaskEnvironments ? 0 : kind === Tasks ? 1 : 2;
}

function reportRepeats(objects: readonly Written[]): void {
  const first = new Map<string, Written>();
  for (const written of objects.filter(({ kind, object }) => kind && object.metadata.name)) {
    const key = `${written.object.kind}/${written.object.metadata.name}`;
    const earlier = first.get(key)?.document.locate('metadata.name');
    if (!earlier) first.set(key, written);
    else {
      const message = `is also defined at ${earlier.file}:${earlier.line}; applied together, this one wins`;
      written.report({ field: 'metadata.name', severity: 'warning', message });
    }
  }
}

function isTypedInput({ object }: Written, { path, part }: Surprise, around: Neighbourhood): boolean {
  const { task = object.metadata.name } = (object as { spec?: { task?: string } }).spec ?? {};
  if (part !== 'value' || path.at(-2) !== 'inputs') return false;
  const type = around.find(Tasks, task)?.spec.inputs?.[String(path.at(-1))]?.type;
  return type === 'boolean' || type === 'number';
}

export function validateDocuments({ documents, findings }: Parsed, rules = NO_RULES): Validation {
  const objects = documents.map(readObject);
  for (const group of Map.groupBy(objects, ({ object }) => object.metadata.namespace).values()) {
    const around = new Neighbourhood(group, rules);
    reportRepeats(group);
    for (const written of group.toSorted((a, b) => depth(a) - depth(b))) {
      if (written.sound) around.remarksOn(written).forEach((remark) => written.report(remark));
      reportSurprises(written, (surprise) => isTypedInput(written, surprise, around));
    }
  }
  const all = [...findings, ...objects.flatMap((written) => written.findings)];
  all.sort((a, b) => a.file.localeCompare(b.file) || a.line - b.line || a.column - b.column);
  return { objects, findings: all };
}
