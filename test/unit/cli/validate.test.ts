import { describe, expect, test } from 'vitest';
import { editorSchemas } from '../../../src/cli/editor-schemas.ts';
import { parseDocuments } from '../../../src/cli/files/parse.ts';
import { validateDocuments } from '../../../src/cli/validate/validate.ts';

const object = (kind: string, name: string) => (spec: string) =>
  `apiVersion: taskyard.dev/v1\nkind: ${kind}\nmetadata: {name: ${name}}\nspec: {${spec}}\n`;
const environment = object('TaskEnvironment', 'etl');
const task = (spec: string) => object('Task', 'count')(`environment: etl, ${spec}`);
const run = (spec: string) => object('TaskRun', 'r')(`task: count, ${spec}`);
const trigger = (spec: string) => object('Trigger', 't')(`task: count, ${spec}`);

function findings(...documents: string[]): string[] {
  const validation = validateDocuments(parseDocuments('a.yaml', documents.join('---\n')));
  return validation.findings.map(({ severity, field, message }) => `${severity} ${field}: ${message}`);
}

describe('a mistake gets one finding, with its remedy', () => {
  test.each([
    [
      [environment('reusable: {idle_ttl: 5}')],
      'error spec.reusable.idle_ttl: unknown field; did you mean idleTTL?',
    ],
    [
      [task('resources: {cpu: 1}')],
      'spec.resources: cannot be set on a Task; set it on the TaskEnvironment or in',
    ],
    [[environment('retries: 1')], 'cannot be set on a TaskEnvironment; set it on the Task or in'],
    [[run('overrides: {image: a}')], 'cannot be set in overrides; set it on the TaskEnvironment'],
    [[run('retries: 1')], 'spec.retries: belongs under spec.overrides'],
    [[environment('gpu: 1')], 'spec.gpu: belongs under spec.resources'],
    [[environment('env: {}')], 'did you mean envVars?'],
    [[task('retires: 1')], 'did you mean retries?'],
    [[environment('resources: {memory: 512m}')], '512m is thousandths of a byte; did you mean 512Mi?'],
    [[environment('resources: {disk: 1.5 GB}')], 'did you mean 1536Mi?'],
    [[task('timeout: 1 hour 30 minutes')], 'did you mean 1h30m?'],
    [[task('inputs: {a: {type: str}}')], 'did you mean string?'],
    [[task('cache: auto')], 'write {behavior: auto}'],
    [[task('retries: "3"')], 'remove the quotes'],
    [[task('retries: -1')], 'must be at least 0'],
    [
      [environment('envVars: {A: no}')],
      'error spec.envVars.A: must be text, but no is read as false; write "no"',
    ],
    [[object('Task', 'count')('')], 'spec.environment: is required'],
    [[task('script: a, command: [a]')], 'set at most one of'],
    [[environment('').replace('v1', 'v2')], 'apiVersion: must be taskyard.dev/v1'],
    [[object('Queue', 'q')('')], 'did you mean TaskQueue?'],
    [['apiversion: v1\nkind: Pod\n'], 'did you mean apiVersion?'],
    [['- a\n'], 'a document must be one object'],
    [[environment('resources: {gpu: "Z9:1"}')], 'error spec.resources.gpu:'],
    [
      [
        environment('dependsOn: [b]'),
        object('TaskEnvironment', 'b')('dependsOn: [c]'),
        object('TaskEnvironment', 'c')('dependsOn: [etl]'),
      ],
      'has a cycle',
    ],
    [[task('command: ["{{inputs.a}}"]')], 'spec.command[0]: names the input a'],
    [[trigger('cron: "0 0 31 2 *"')], 'can never fire'],
    [[task('inputs: {text: {type: string, default: ""}}'), run('inputs: {txet: a}')], 'did you mean text?'],
    [[task('inputs: {text: {type: string}}'), trigger('cron: "@daily"')], 'spec.inputs.text: is required'],
    [
      [environment('reusable: {}'), task('script: a'), run('overrides: {envVars: {}}')],
      'spec.overrides.envVars: cannot change in a warm container',
    ],
    [[run('inputs: {country: no}')], 'warning spec.inputs.country: no is read as false'],
    [[environment('envVars: {A: }')], 'warning spec.envVars.A: has no value'],
    [
      [object('TaskEnvironment', 'elt')(''), task('')],
      'warning spec.environment: these files have no TaskEnvironment etl',
    ],
    [[environment(''), environment('')], 'warning metadata.name: is also defined at a.yaml:3'],
  ])('%j', (documents, expected) => {
    expect(findings(...documents)).toEqual([expect.stringContaining(expected)]);
  });
});

test('what is meant as written gets no finding', () => {
  expect(
    findings(
      'apiVersion: taskyard.dev/v1\nkind: TaskEnvironment\nmetadata: {name: etl, creationTimestamp: null}\n',
      task(
        'interruptible: yes, inputs: {fast: {type: boolean, default: no}}, podTemplate: {spec: {volumes: [{name: a, secret: {defaultMode: 0400}}]}}',
      ),
      run('inputs: {fast: on}'),
      'apiVersion: tekton.dev/v1\nkind: Task\nmetadata: {name: other}\nspec: {steps: [no]}\n',
    ),
  ).toEqual([]);
});

test('an unknown field does not hide what the operator would say', () => {
  expect(findings(task('retires: 1, command: ["{{inputs.a}}"]'))).toHaveLength(2);
});

test("editors' schemas refuse unknown fields, take both forms of a duration and have no Kubernetes extension", () => {
  const schemas = editorSchemas();
  const { spec } = JSON.parse(schemas.get('schemas/task.json')!).properties;
  expect(spec.additionalProperties).toBe(false);
  expect(spec.properties.timeout.anyOf).toEqual([{ type: 'integer' }, { type: 'string' }]);
  expect([...schemas.values()].join()).not.toMatch(/x-kubernetes|typeName|nullable/);
  const references = schemas.get('schemas/taskyard.json')!.match(/\w+\.json/g)!;
  expect(references.filter((name) => schemas.has(`schemas/${name}`))).toHaveLength(5);
});
