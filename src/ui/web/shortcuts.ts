import { useLayoutEffect } from 'preact/hooks';

/** Single keys that work anywhere but in a field or a dialog. */
export function useShortcuts(actions: Record<string, (() => void) | undefined>): void {
  useLayoutEffect(() => {
    const onKey = (event: KeyboardEvent): void => {
      const action = actions[event.key];
      if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
      const typing = (event.target as Element).matches('input:not([type=checkbox]), textarea, select');
      if (typing || document.querySelector('dialog[open]')) return;
      event.preventDefault();
      action();
    };
    addEventListener('keydown', onKey);
    return () => removeEventListener('keydown', onKey);
  });
}

export const SHORTCUTS = [
  ['1 – 5', 'Runs, tasks, environments, triggers, queues'],
  ['/', 'Search'],
  ['j k ↓ ↑', 'Move through the runs; also Home, End and the page keys'],
  ['Enter', 'Open the run'],
  ['n', 'Start a run'],
  ['r', 'Run this one again'],
  ['a', 'Abort this run'],
  ['t', 'Switch the theme'],
  ['Ctrl Enter', 'Submit a form from any field'],
  ['Esc', 'Close a dialog'],
] as const;
