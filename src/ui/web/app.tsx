import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { KindName } from '../protocol.ts';
import { EnvironmentsPage } from './pages/environments.tsx';
import { QueuesPage } from './pages/queues.tsx';
import { RunsPage } from './pages/runs.tsx';
import { StartDialog } from './pages/start.tsx';
import { TasksPage } from './pages/tasks.tsx';
import { TriggersPage } from './pages/triggers.tsx';
import { Empty, Notice } from './parts/basics.tsx';
import { Dialog } from './parts/dialog.tsx';
import { Icon } from './parts/icon.tsx';
import { useRoute, type Route } from './route.ts';
import { RunPage } from './run/page.tsx';
import { SHORTCUTS, useShortcuts } from './shortcuts.ts';
import { useLive } from './state.ts';
import { switchTheme } from './theme.ts';

const PAGES: [KindName, string][] = [
  ['runs', 'Runs'],
  ['tasks', 'Tasks'],
  ['environments', 'Environments'],
  ['triggers', 'Triggers'],
  ['queues', 'Queues'],
];

function Page({ route, onStart }: { route: Route; onStart: () => void }): VNode {
  const { page, namespace, name } = route;
  if (page === 'tasks') return <TasksPage route={route} />;
  if (page === 'environments') return <EnvironmentsPage route={route} />;
  if (page === 'triggers') return <TriggersPage route={route} />;
  if (page === 'queues') return <QueuesPage route={route} />;
  if (namespace && name) return <RunPage namespace={namespace} name={name} />;
  return <RunsPage query={route.query} onStart={onStart} />;
}

function Sidebar({ page, onHelp }: { page: string; onHelp: () => void }): VNode {
  const state = useLive();
  const { session, live } = state;
  return (
    <aside class="sidebar">
      <a class="brand" href="#/runs">
        <img src="/icon.svg" alt="" /> Taskyard
      </a>
      <nav aria-label="Pages">
        {PAGES.map(([kind, title]) => (
          <a key={kind} href={`#/${kind}`} aria-current={kind === page ? 'page' : undefined}>
            <Icon name={kind} /> {title}
            <small>{state[kind].rows.length > 0 && state[kind].rows.length.toLocaleString()}</small>
          </a>
        ))}
      </nav>
      <footer>
        <button onClick={switchTheme}>
          <Icon name="theme" /> Switch theme
        </button>
        <button onClick={onHelp}>
          <Icon name="keys" /> Shortcuts
        </button>
        <div class="session">
          <span role="status" class={`dot ${live ? 'Succeeded' : 'Failed'}`}>
            {live ? 'Live' : 'Not connected'}
          </span>
          <b title="Namespace">{session && (session.namespace ?? 'All namespaces')}</b>
          <span title="Context">{session?.context}</span>
        </div>
      </footer>
    </aside>
  );
}

function Help({ onClose }: { onClose: () => void }): VNode {
  return (
    <Dialog title="Shortcuts" onClose={onClose}>
      <dl class="facts">
        {SHORTCUTS.map(([keys, action]) => (
          <div key={keys}>
            <dt>
              <kbd>{keys}</kbd>
            </dt>
            <dd>{action}</dd>
          </div>
        ))}
      </dl>
      <footer>
        <button class="button" onClick={onClose}>
          Close
        </button>
      </footer>
    </Dialog>
  );
}

export function App(): VNode {
  const route = useRoute();
  const { session, trouble } = useLive();
  const [dialog, setDialog] = useState<'start' | 'help'>();
  const main = useRef<HTMLElement>(null);
  const place = [route.page, route.namespace, route.name].join('/');
  const close = (): void => setDialog(undefined);

  useEffect(() => {
    document.title = `${route.name ?? PAGES.find(([kind]) => kind === route.page)?.[1] ?? 'Runs'} · Taskyard`;
    if (!main.current?.contains(document.activeElement)) main.current?.focus();
  }, [place]);
  useShortcuts({
    ...Object.fromEntries(PAGES.map(([kind], index) => [index + 1, () => location.assign(`#/${kind}`)])),
    '/': () => document.querySelector<HTMLElement>('[type=search]')?.focus(),
    '?': () => setDialog('help'),
    n: () => setDialog('start'),
    t: switchTheme,
  });

  return (
    <div class="app">
      <Sidebar page={route.page} onHelp={() => setDialog('help')} />
      <main key={place} ref={main} tabIndex={-1}>
        {session && <Notice tone="Failed" text={trouble} />}
        {session ? (
          <Page route={route} onStart={() => setDialog('start')} />
        ) : (
          <Empty text={trouble ?? 'Connecting…'} />
        )}
      </main>
      {dialog === 'start' && <StartDialog onClose={close} />}
      {dialog === 'help' && <Help onClose={close} />}
    </div>
  );
}
