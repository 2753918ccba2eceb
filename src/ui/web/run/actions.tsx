import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { RunDetail, RunRow } from '../../protocol.ts';
import { FormDialog } from '../parts/dialog.tsx';
import { Icon } from '../parts/icon.tsx';
import { post, runPath } from '../requests.ts';
import { linkTo } from '../route.ts';
import { useShortcuts } from '../shortcuts.ts';

export function Actions({ run }: { run: RunDetail }): VNode {
  const [asking, setAsking] = useState<'abort' | 'rerun'>();
  const abortable = run.ended === undefined && !run.aborting;
  useShortcuts({ r: () => setAsking('rerun'), a: abortable ? () => setAsking('abort') : undefined });
  const close = (): void => setAsking(undefined);
  const rerun = async (): Promise<void> => {
    const { namespace, name } = await post<RunRow>(runPath(run, 'rerun'));
    location.assign(linkTo('runs', namespace, name));
  };
  return (
    <div class="actions">
      {run.ended === undefined && (
        <button class="button" disabled={!abortable} onClick={() => setAsking('abort')}>
          <Icon name="Aborted" /> {abortable ? 'Abort' : 'Aborting…'}
        </button>
      )}
      <button class="button" onClick={() => setAsking('rerun')}>
        <Icon name="rerun" /> Rerun
      </button>
      {asking === 'abort' && (
        <FormDialog
          title={`Abort ${run.name}?`}
          verb="Abort"
          danger
          action={() => post(runPath(run, 'abort'))}
          onClose={close}
        >
          <p>This stops the run and its children. It cannot be resumed.</p>
        </FormDialog>
      )}
      {asking === 'rerun' && (
        <FormDialog title={`Rerun ${run.name}?`} verb="Rerun" action={rerun} onClose={close}>
          <p>A new run gets the same inputs and overrides, and the task as it is now.</p>
        </FormDialog>
      )}
    </div>
  );
}
