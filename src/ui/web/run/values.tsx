import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { RunDetail, Value } from '../../protocol.ts';
import { Notice, Panel } from '../parts/basics.tsx';
import { runPath, send, useAnswer } from '../requests.ts';

async function download(path: string, file: string): Promise<void> {
  const href = URL.createObjectURL(await (await send(path)).blob());
  Object.assign(document.createElement('a'), { href, download: file }).click();
  URL.revokeObjectURL(href);
}

export function Values({ run, part }: { run: RunDetail; part: 'inputs' | 'outputs' }): VNode {
  const path = runPath(run, part);
  // Defaults are known once the run has started, and outputs once it has ended.
  const { value: values, error } = useAnswer<Value[]>(path, part === 'inputs' ? run.started : run.ended);
  const [failure, setFailure] = useState<string>();
  const save = (): void =>
    void download(`${path}&whole`, `${run.name}-${part}.json`).catch(({ message }: Error) =>
      setFailure(message),
    );
  const nothing = part === 'outputs' && run.ended === undefined ? 'None yet.' : 'None.';
  return (
    <Panel
      title={part === 'inputs' ? 'Inputs' : 'Outputs'}
      tools={
        Boolean(values?.length) && (
          <button class="quiet" onClick={save}>
            Download
          </button>
        )
      }
    >
      <Notice text={error ?? failure} />
      {!error && !values?.length && <p class="muted">{values ? nothing : 'Loading…'}</p>}
      {Boolean(values?.length) && (
        <dl class="facts values">
          {values?.map(({ name, text, isString, omitted }) => (
            <div key={name}>
              <dt>{name}</dt>
              <dd>
                <pre class={isString ? 'string' : ''}>{text}</pre>
                {omitted > 0 && (
                  <small class="muted">The download has {omitted.toLocaleString()} more characters.</small>
                )}
              </dd>
            </div>
          ))}
        </dl>
      )}
    </Panel>
  );
}
