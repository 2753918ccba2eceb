// Any kind of object, from a template. This is how a task reaches an outside service through that service's operator.
import type { Matcher, PluginSettings } from '../api/plugin.ts';
import type { Problem } from '../api/problem.ts';
import type { RunConfig } from '../api/run-config.ts';
import { fillTemplate, templateFields, valueText } from '../api/template.ts';
import { isJsonObject, sameJson, type Json, type JsonObject } from '../lib/json.ts';
import { withProgram } from '../pods/program.ts';
import { valueAt, withValueAt } from './field-path.ts';
import { pluginFailure, problemIf, type Draft, type Launch, type Plugin, type Settings } from './plugin.ts';
import { liftQueueLabel, singleHostProblems } from './templates.ts';

const FIELD = 'plugin.resource';
const RUN_FIELDS = [
  'run.name',
  'run.namespace',
  'run.uid',
  'task.name',
  'environment.name',
  'environment.image',
  'attempt.number',
  'attempt.name',
] as const;
const POD_SETTINGS = [
  'command',
  'args',
  'script',
  'resources',
  'envVars',
  'secrets',
  'podTemplate',
  'interruptible',
  'spot',
] as const;
const AGENT_FEATURES = ['handler', 'report', 'checkpoint', 'calls'] as const;

function settingsOf({ plugin }: Settings): PluginSettings<'resource'> {
  if (!plugin?.resource) throw new Error('plugin.resource is not set');
  return plugin.resource;
}

function fieldValues({ name, run, attempt, config, inputs }: Launch): Map<string, Json> {
  const own: Record<(typeof RUN_FIELDS)[number], string> = {
    'run.name': run.metadata.name,
    'run.namespace': run.metadata.namespace,
    'run.uid': run.metadata.uid,
    'task.name': config.task,
    'environment.name': config.environment,
    'environment.image': config.image,
    'attempt.number': String(attempt),
    'attempt.name': name,
  };
  const given = Object.entries(inputs).flatMap(([input, value]): [string, Json][] => [
    [`inputs.${input}`, value],
    [`inputs.${input}.text`, valueText(value)],
  ]);
  return new Map([...Object.entries(own), ...given]);
}

/** Fills in values, never keys. A string that is one field and nothing else takes the type of that field. */
function fill(template: Json, values: Map<string, Json>): Json {
  if (Array.isArray(template)) return template.map((item) => fill(item, values));
  if (isJsonObject(template)) {
    return Object.fromEntries(Object.entries(template).map(([key, value]) => [key, fill(value, values)]));
  }
  if (typeof template !== 'string') return template;
  const whole = values.get(/^\{\{\s*([\w.-]+)\s*\}\}$/.exec(template)?.[1] ?? '');
  if (whole !== undefined) return whole;
  return fillTemplate(template, (field) => (values.has(field) ? valueText(values.get(field)) : undefined));
}

function fieldsIn(template: JsonObject): string[] {
  return [...new Set(templateFields(JSON.stringify(template)))];
}

function templateProblems({ template, podTemplatePath }: PluginSettings<'resource'>): Problem[] {
  const { apiVersion, kind, metadata = {} } = template;
  const unknown = fieldsIn(template).filter(
    (field) => !field.startsWith('inputs.') && !RUN_FIELDS.some((known) => known === field),
  );
  return [
    ...problemIf(
      typeof apiVersion !== 'string' || !/^[a-z0-9][-a-z0-9.]*\/v[a-z0-9]+$/.test(apiVersion),
      `${FIELD}.template.apiVersion`,
      'must be GROUP/VERSION, such as batch/v1',
    ),
    ...problemIf(
      typeof kind !== 'string' || !/^[A-Za-z0-9]+$/.test(kind),
      `${FIELD}.template.kind`,
      'must be the name of a kind',
    ),
    ...problemIf(
      !isJsonObject(metadata) ||
        Object.keys(metadata).some((key) => key !== 'labels' && key !== 'annotations'),
      `${FIELD}.template.metadata`,
      "may have only labels and annotations: each attempt names its own object, in the run's namespace",
    ),
    ...problemIf(
      'status' in template,
      `${FIELD}.template.status`,
      "is for the object's own operator to write; remove it",
    ),
    ...unknown.map((field) => ({
      field: `${FIELD}.template`,
      message: `{{${field}}} is not known; use inputs.NAME, ${RUN_FIELDS.join(', ')}`,
    })),
    ...problemIf(
      podTemplatePath && valueAt(template, podTemplatePath) !== undefined,
      `${FIELD}.podTemplatePath`,
      "names a field that the template sets; move that into the environment's podTemplate",
    ),
  ];
}

function outputProblems({ outputs: declared = {}, plugin }: RunConfig): Problem[] {
  return Object.keys(declared).flatMap((name) =>
    problemIf(
      !Object.hasOwn(plugin?.resource?.outputs ?? {}, name),
      `outputs.${name}`,
      `has no source; add it to ${FIELD}.outputs`,
    ),
  );
}

function matches(object: Json, { condition, field, values = ['True'] }: Matcher): boolean {
  const value = valueAt(object, field ?? `status.conditions[type=${condition}].status`);
  return value !== undefined && values.includes(valueText(value));
}

function explanation(object: Json, { condition, field }: Matcher, messageField: string | undefined): string {
  const paths = [messageField, condition && `status.conditions[type=${condition}].message`];
  const told = paths.map((path) => path && valueAt(object, path)).find(Boolean);
  if (told) return valueText(told);
  return field
    ? `${field} is ${valueText(valueAt(object, field))}`
    : `its condition ${condition} says that it failed`;
}

/** An environment's mapping serves many tasks. One that declares outputs gets only those. */
function outputsOf(object: Json, config: RunConfig): JsonObject {
  const declared = Object.keys(config.outputs ?? {});
  const wanted = Object.entries(settingsOf(config).outputs ?? {}).filter(
    ([name]) => declared.length === 0 || declared.includes(name),
  );
  return Object.fromEntries(
    wanted.flatMap(([name, path]) => {
      const value = valueAt(object, path);
      return value === undefined ? [] : [[name, value]];
    }),
  );
}

export const customResource: Plugin = {
  name: 'resource',
  judge: 'object',
  afterwards: 'delete',
  accepts: ({ plugin }) => plugin?.resource !== undefined,
  kindOf: (config) => settingsOf(config).template as { apiVersion: string; kind: string },
  size: (config) => ({ tasks: 0, workers: settingsOf(config).podTemplatePath ? 1 : 0 }),
  keeps: (config) => settingsOf(config).keep === true,

  settingProblems: (config) => [
    ...templateProblems(settingsOf(config)),
    ...singleHostProblems(config.resources, 'resources'),
  ],

  taskProblems(config, defaults) {
    const { template, podTemplatePath } = settingsOf(config);
    const isSet = (field: keyof RunConfig): boolean =>
      Boolean(config[field]) && !sameJson(config[field], defaults[field]);
    const inputs = fieldsIn(template).flatMap((field) => /^inputs\.(.*?)(?:\.text)?$/.exec(field)?.[1] ?? []);
    return [
      ...AGENT_FEATURES.flatMap((field) =>
        problemIf(config[field], field, `needs the agent, which ${FIELD} does not run; remove it`),
      ),
      ...POD_SETTINGS.flatMap((field) =>
        problemIf(
          !podTemplatePath && isSet(field),
          field,
          `has no pod to go into; remove it, or set ${FIELD}.podTemplatePath`,
        ),
      ),
      ...(['onOutOfMemory', 'nonRetryableExitCodes'] as const).flatMap((field) =>
        problemIf(
          isSet(field),
          field,
          `cannot work with ${FIELD}, which reads only the object's status; remove it`,
        ),
      ),
      ...inputs.flatMap((name) =>
        problemIf(
          !Object.hasOwn(config.inputs ?? {}, name),
          'inputs',
          `must declare ${name}, which ${FIELD}.template uses`,
        ),
      ),
      ...outputProblems(config),
    ];
  },

  render(launch) {
    const { template, podTemplatePath } = settingsOf(launch.config);
    const filled = fill(template, fieldValues(launch));
    if (!podTemplatePath) return filled as Draft;
    const { labels, template: pod } = liftQueueLabel(
      withProgram(launch.otherPod('worker'), launch.config, launch.inputs),
    );
    const draft = withValueAt(filled, podTemplatePath, pod as unknown as Json) as Draft;
    return { ...draft, metadata: { ...draft.metadata, labels: { ...draft.metadata?.labels, ...labels } } };
  },

  read(found, config) {
    const object = found as unknown as Json;
    const { success, failure, running = [], message } = settingsOf(config);
    const holds = (matcher: Matcher): boolean => matches(object, matcher);
    const cause = failure.find(holds);
    if (cause) return pluginFailure(explanation(object, cause, message));
    if (success.every(holds))
      return { state: 'ended', outcome: { kind: 'success', outputs: outputsOf(object, config) } };
    return { state: running.every(holds) ? 'running' : 'pending' };
  },
};
