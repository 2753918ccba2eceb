import type { Problem } from '../api/problem.ts';
import type { RunStatus } from '../api/run-status.ts';
import type { TaskRun } from '../api/run.ts';
import type { Link } from '../api/settings.ts';
import { fillTemplate, templateFields, valueText } from '../api/template.ts';
import { withDefaults, type Declarations } from '../api/values.ts';

const MAX_URL_LENGTH = 4096;

const FIELDS = new Map<string, (run: TaskRun, status: RunStatus) => string | number | undefined>([
  ['run.name', (run) => run.metadata.name],
  ['run.namespace', (run) => run.metadata.namespace],
  ['run.uid', (run) => run.metadata.uid],
  ['run.startTime', (_, status) => status.startTime],
  ['task.name', (run) => run.spec.task],
  ['environment.name', (_, status) => status.resolved?.environment],
  ['attempt.number', (_, status) => status.attempts?.at(-1)?.number],
  ['attempt.pod', (_, status) => status.attempts?.at(-1)?.pod],
  ['attempt.node', (_, status) => status.attempts?.at(-1)?.node],
]);

export function linkProblems(
  links: Link[] | undefined,
  inputs: Declarations | undefined,
  field: string,
): Problem[] {
  const known = [...FIELDS.keys(), ...Object.keys(inputs ?? {}).map((name) => `inputs.${name}`)];
  return (links ?? []).flatMap(({ url }, index) =>
    templateFields(url)
      .filter((name) => !known.includes(name))
      .map((name) => ({
        field: `${field}[${index}].url`,
        message: `has no field ${name}; use ${known.join(', ')}`,
      })),
  );
}

/** The links whose fields are all known by now. Values are percent-encoded. */
export function renderLinks(run: TaskRun, status: RunStatus): Link[] | undefined {
  const { links, inputs: declared } = status.resolved ?? {};
  if (!links?.length) return undefined;
  const inputs = new Map(Object.entries(withDefaults(declared, run.spec.inputs)));
  const valueOf = (field: string): string | undefined => {
    const value = field.startsWith('inputs.')
      ? inputs.get(field.slice('inputs.'.length))
      : FIELDS.get(field)?.(run, status);
    return value === undefined ? undefined : encodeURIComponent(valueText(value).toWellFormed());
  };
  return links
    .map(({ name, url }) => ({ name, url: fillTemplate(url, valueOf) }))
    .filter(({ url }) => templateFields(url).length === 0 && url.length <= MAX_URL_LENGTH);
}
