import type { ComponentChildren, VNode } from 'preact';
import type { DefinitionRow, KindName } from '../../protocol.ts';
import { linkTo, type Route } from '../route.ts';
import { useLive, type Collection } from '../state.ts';
import { Empty, Notice, Search } from './basics.tsx';

const MAX_CARDS = 120;

interface Props<R> {
  kind: KindName;
  title: string;
  route: Route;
  collection: Collection<R>;
  /** What to say when there are none. */
  hint: string;
  /** A word for one that is switched off. */
  resting?: (row: R) => string | false | undefined;
  children: (row: R) => ComponentChildren;
}

function Readiness({ row: { ready }, resting }: { row: DefinitionRow; resting?: string | false }): VNode {
  if (resting) return <span class="dot Aborted">{resting}</span>;
  if (ready?.holds) return <span class="dot Succeeded">Ready</span>;
  return <span class="dot Waiting">{ready?.reason ?? 'Not seen by the operator'}</span>;
}

/** A page of cards, or the one card that the route names. */
export function Catalogue<R extends DefinitionRow>(props: Props<R>): VNode {
  const { kind, title, route, collection } = props;
  const everywhere = useLive().session?.namespace === undefined;
  const search = route.query.get('q')?.trim().toLowerCase() ?? '';
  const rows = collection.rows.filter(({ namespace, name }) => {
    if (route.name) return namespace === route.namespace && name === route.name;
    return (everywhere ? `${namespace}/${name}` : name).includes(search);
  });
  const nothing = route.name || search ? `None is named ${route.name ?? search}.` : props.hint;
  return (
    <>
      <header class="title">
        <h1>{route.name ? <a href={`#/${kind}`}>← {title}</a> : title}</h1>
        {!route.name && <Search query={route.query} label={`Search ${kind}`} />}
      </header>
      <Notice text={collection.notice} />
      {rows.length === 0 && !collection.notice && <Empty text={collection.loaded ? nothing : 'Loading…'} />}
      <div class={route.name ? 'cards single' : 'cards'}>
        {rows.slice(0, MAX_CARDS).map((row) => (
          <article key={row.uid} class="panel" aria-label={row.name}>
            <header>
              <h2>
                {everywhere && <span class="muted">{row.namespace} / </span>}
                <a href={linkTo(kind, row.namespace, row.name)}>{row.name}</a>
              </h2>
              <Readiness row={row} resting={props.resting?.(row)} />
            </header>
            {row.ready?.holds === false && <Notice text={row.ready.message} />}
            {props.children(row)}
          </article>
        ))}
      </div>
      {rows.length > MAX_CARDS && <Empty text={`Search to find the other ${rows.length - MAX_CARDS}.`} />}
    </>
  );
}
