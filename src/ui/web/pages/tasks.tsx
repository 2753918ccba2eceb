import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { Field, RunRow, TaskRow } from '../../protocol.ts';
import { groupOf } from '../filters.ts';
import { Facts, Prose } from '../parts/basics.tsx';
import { Catalogue } from '../parts/catalogue.tsx';
import { Icon } from '../parts/icon.tsx';
import { linkTo, linkToRuns, type Route } from '../route.ts';
import { useLive } from '../state.ts';
import { StartDialog } from './start.tsx';

const RECENT_RUNS = 14;

function signature(fields: Field[]): VNode[] | undefined {
  if (fields.length === 0) return undefined;
  return fields.map((field) => (
    <div key={field.name} class="declaration">
      <code>{field.name}</code>{' '}
      <span class="muted">
        {field.type}
        {field.default && ` = ${field.default}`}
      </span>
      {field.description && <small>{field.description}</small>}
    </div>
  ));
}

function Recent({ runs = [] }: { runs?: RunRow[] }): VNode {
  const recent = runs.slice(0, RECENT_RUNS).reverse();
  return (
    <span class="recent" role="img" aria-label={`Latest run: ${runs[0]?.phase ?? 'none'}`}>
      {recent.map(({ uid, name, phase }) => (
        <i key={uid} class={groupOf(phase)} title={`${name}: ${phase}`} />
      ))}
    </span>
  );
}

export function TasksPage({ route }: { route: Route }): VNode {
  const { tasks, runs } = useLive();
  const [starting, setStarting] = useState<TaskRow>();
  const byTask = useMemo(() => Map.groupBy(runs.rows, (run) => `${run.namespace}/${run.task}`), [runs]);
  return (
    <>
      <Catalogue
        kind="tasks"
        title="Tasks"
        route={route}
        collection={tasks}
        hint="No tasks yet. Apply a `Task`, and it appears here."
      >
        {(task) => (
          <>
            {task.docs && (
              <div class="docs">
                <Prose text={task.docs} />
              </div>
            )}
            <Facts
              facts={[
                ['Inputs', signature(task.inputs)],
                ['Outputs', signature(task.outputs)],
                [
                  'Environment',
                  <a href={linkTo('environments', task.namespace, task.environment)}>{task.environment}</a>,
                ],
                ...task.facts,
              ]}
            />
            <footer>
              <a href={linkToRuns({ namespace: task.namespace, task: task.name })}>Runs</a>
              <Recent runs={byTask.get(`${task.namespace}/${task.name}`)} />
              <button class="button" onClick={() => setStarting(task)}>
                <Icon name="start" /> Start
              </button>
            </footer>
          </>
        )}
      </Catalogue>
      {starting && <StartDialog task={starting} onClose={() => setStarting(undefined)} />}
    </>
  );
}
