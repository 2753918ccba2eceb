import type { ComponentChildren, VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { Notice } from './basics.tsx';

interface DialogProps {
  title: string;
  onClose: () => void;
  children: ComponentChildren;
}

/** The browser's own dialog holds the focus, closes on Escape, and gives the focus back. */
export function Dialog({ title, onClose, children }: DialogProps): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => {
    const element = dialog.current;
    element?.showModal();
    return () => element?.close();
  }, []);
  return (
    <dialog ref={dialog} aria-label={title} onClose={onClose}>
      <h2>{title}</h2>
      {children}
    </dialog>
  );
}

interface FormProps extends DialogProps {
  verb: string;
  danger?: boolean;
  action: () => Promise<void>;
}

/** Does one thing once, and stays open with the reason if that fails. */
export function FormDialog({ verb, danger, action, children, ...dialog }: FormProps): VNode {
  const busy = useRef(false);
  const [outcome, setOutcome] = useState<{ pending?: boolean; error?: string }>({});
  const submit = (event: Event): void => {
    event.preventDefault();
    if (busy.current) return;
    busy.current = true;
    setOutcome({ pending: true });
    action().then(dialog.onClose, (error: Error) => {
      busy.current = false;
      setOutcome({ error: error.message });
    });
  };
  return (
    <Dialog {...dialog}>
      <form
        onSubmit={submit}
        onKeyDown={(event) => event.key === 'Enter' && (event.ctrlKey || event.metaKey) && submit(event)}
      >
        {children}
        <Notice tone="Failed" text={outcome.error} />
        <footer>
          <button class={`button ${danger ? 'danger' : 'primary'}`} aria-disabled={outcome.pending}>
            {verb}
          </button>
          <button class="button" type="button" onClick={dialog.onClose}>
            Cancel
          </button>
        </footer>
      </form>
    </Dialog>
  );
}
