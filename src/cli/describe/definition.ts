import { findCondition, type Condition, type Kind, type TaskyardObject } from '../../api/object.ts';
import { Tasks, type TaskSpec } from '../../api/task.ts';
import type { Declarations } from '../../api/values.ts';
import type { KubeObject } from '../../kube/resource.ts';
import { oneLine } from '../rows.ts';
import { inline, toYaml } from '../terminal/output.ts';
import { inert, out } from '../terminal/style.ts';
import { Columns, fields } from '../terminal/table.ts';
import { section, values } from './sections.ts';

export type Definition = TaskyardObject<object, { conditions?: Condition[]; observedGeneration?: number }>;

function declarations(declared: Declarations | undefined, asInputs: boolean): string {
  const rows = Object.entries(declared ?? {}).map(([name, { type, default: fallback, description = '' }]) => [
    name,
    type,
    ...(asInputs ? [fallback === undefined ? 'required' : `default ${oneLine(inline(fallback), 60)}`] : []),
    out('dim', oneLine(description, 200)),
  ]);
  return new Columns().format(rows).join('\n');
}

function taskSections({ docs, inputs, outputs, script, handler, ...settings }: TaskSpec): string[] {
  const { source, ...entry } = handler ?? {};
  return [
    ...section('Docs', docs && inert(docs.trimEnd())),
    ...section('Inputs', declarations(inputs, true)),
    ...section('Outputs', declarations(outputs, false)),
    ...section('Settings', values({ ...settings, handler: handler && entry })),
    ...section('Code', inert((script ?? source ?? '').trimEnd())),
  ];
}

function yamlOf(value: object): string | undefined {
  return Object.keys(value).length > 0 ? inert(toYaml(value)) : undefined;
}

export function describeDefinition(kind: Kind<KubeObject>, object: Definition): string[] {
  const { conditions, observedGeneration, ...status } = object.status ?? {};
  const ready = findCondition(object, 'Ready');
  const isReady = ready?.status === 'True';
  return [
    fields({
      Name: object.metadata.name,
      Namespace: object.metadata.namespace,
      Ready: isReady
        ? out('green', '✓ Yes')
        : out('red', `✗ No (${ready?.reason ?? 'no operator has seen it'})`),
      Why: !isReady && inert(ready?.message ?? ''),
    }),
    ...(kind === Tasks ? taskSections(object.spec as TaskSpec) : section('Spec', yamlOf(object.spec))),
    ...section('Status', yamlOf(status)),
  ];
}
