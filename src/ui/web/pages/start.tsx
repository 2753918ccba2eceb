import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { StartRequest } from '../../api.ts';
import type { Failure, Field, RunRow, TaskRow } from '../../protocol.ts';
import { Notice } from '../parts/basics.tsx';
import { Dialog, FormDialog } from '../parts/dialog.tsx';
import { post, RequestFailed } from '../requests.ts';
import { linkTo } from '../route.ts';
import { useLive } from '../state.ts';

const EXAMPLES: Partial<Record<Field['type'], string>> = {
  datetime: '2026-01-31T09:00:00Z',
  array: '[1, 2, 3]',
  object: '{"key": "value"}',
  any: 'JSON, or plain text',
};

const isText = ({ type, default: fallback }: Field): boolean => type === 'string' && fallback !== 'null';

/** A text field starts with its default, so that it can be emptied. Any other is left out while it is empty. */
function initialText(field: Field): string {
  return isText(field) && field.default?.startsWith('"') ? (JSON.parse(field.default) as string) : '';
}

interface InputProps {
  field: Field;
  text: string;
  problem?: string;
  onText: (text: string) => void;
}

/** Numbers get plain text fields, as a number field would round a 64-bit integer. */
function Input({ field, text, problem, onText }: InputProps): VNode {
  const { name, type, description } = field;
  const id = `input-${name}`;
  const shared = {
    id,
    value: text,
    'aria-invalid': problem !== undefined,
    'aria-describedby': `${id}-help`,
    onInput: (event: Event) => onText((event.currentTarget as HTMLInputElement).value),
  };
  const placeholder = isText(field) ? '' : (field.default ?? EXAMPLES[type]);
  const multiline = ['string', 'array', 'object', 'any'].includes(type);
  return (
    <div class="field">
      <div>
        <label for={id}>{name}</label>{' '}
        <span class="muted">
          {type}
          {field.default === undefined && ', required'}
        </span>
      </div>
      {type === 'boolean' ? (
        <select {...shared}>
          <option value="">{field.default ? `Default (${field.default})` : 'Choose…'}</option>
          <option>true</option>
          <option>false</option>
        </select>
      ) : multiline ? (
        <textarea {...shared} rows={1} placeholder={placeholder} spellcheck={false} />
      ) : (
        <input {...shared} placeholder={placeholder} autocomplete="off" />
      )}
      <small id={`${id}-help`} class={problem ? 'Failed' : 'muted'}>
        {problem ?? description}
      </small>
    </div>
  );
}

export function StartDialog({ task: given, onClose }: { task?: TaskRow; onClose: () => void }): VNode {
  const { tasks, session } = useLive();
  const [chosen, setChosen] = useState(given?.uid ?? tasks.rows[0]?.uid);
  const [texts, setTexts] = useState(new Map<string, string>());
  const [options, setOptions] = useState<Omit<StartRequest, 'inputs'>>({});
  const [problems, setProblems] = useState<Failure['problems']>();
  // The dialog may open before the tasks have arrived.
  useEffect(() => setChosen((uid) => uid ?? tasks.rows[0]?.uid), [tasks]);
  const task = tasks.rows.find(({ uid }) => uid === chosen);
  if (!task) {
    return (
      <Dialog title="Start a run" onClose={onClose}>
        <Notice text={tasks.notice ?? 'There is no task to run. Apply a `Task` first.'} />
        <footer>
          <button class="button" onClick={onClose}>
            Close
          </button>
        </footer>
      </Dialog>
    );
  }

  const textOf = (field: Field): string => texts.get(field.name) ?? initialText(field);
  const problemOf = ({ name }: Field): string | undefined =>
    problems?.find(({ field }) => field.endsWith(`inputs.${name}`))?.message;
  const start = async (): Promise<void> => {
    const filled = task.inputs.filter((field) =>
      isText(field) ? texts.has(field.name) : textOf(field) !== '',
    );
    const inputs = Object.fromEntries(filled.map((field) => [field.name, textOf(field)]));
    try {
      const run = await post<RunRow>(`tasks/${task.namespace}/${task.name}/runs`, { ...options, inputs });
      location.assign(linkTo('runs', run.namespace, run.name));
    } catch (error) {
      const found = error instanceof RequestFailed ? error.problems : undefined;
      setProblems(found);
      throw found?.every(({ field }) => field.includes('inputs.'))
        ? new Error('Correct the marked inputs.')
        : error;
    }
  };
  const choose = (uid: string): void => {
    setChosen(uid);
    setTexts(new Map());
    setProblems(undefined);
  };

  return (
    <FormDialog
      title={given ? `Start ${task.name}` : 'Start a run'}
      verb="Start"
      action={start}
      onClose={onClose}
    >
      {!given && (
        <div class="field">
          <label for="task">Task</label>
          <select id="task" value={task.uid} onChange={({ currentTarget }) => choose(currentTarget.value)}>
            {tasks.rows.map(({ uid, namespace, name }) => (
              <option key={uid} value={uid}>
                {session?.namespace ? name : `${name} (${namespace})`}
              </option>
            ))}
          </select>
        </div>
      )}
      {task.inputs.map((field) => (
        <Input
          key={field.name}
          field={field}
          text={textOf(field)}
          problem={problemOf(field)}
          onText={(text) => setTexts((all) => new Map(all).set(field.name, text))}
        />
      ))}
      <div class="field">
        <label for="run-name">Name of the run</label>
        <input
          id="run-name"
          placeholder={`${task.name}-…`}
          autocomplete="off"
          onInput={({ currentTarget }) => setOptions({ ...options, name: currentTarget.value || undefined })}
        />
      </div>
      <label class="check">
        <input
          type="checkbox"
          onChange={({ currentTarget }) =>
            setOptions({ ...options, overwriteCache: currentTarget.checked || undefined })
          }
        />
        Execute even if the result is cached
      </label>
    </FormDialog>
  );
}
