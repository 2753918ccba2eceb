import { useLayoutEffect, useState } from 'preact/hooks';
import type { KindName } from '../protocol.ts';

/** `#/PAGE/NAMESPACE/NAME?QUERY`. Filters live in the query, so that Back and reloading keep them. */
export interface Route {
  page: string;
  namespace?: string;
  name?: string;
  query: URLSearchParams;
}

function currentRoute(): Route {
  const [path = '', ...query] = location.hash.split('?');
  const [, page, namespace, name] = path.split('/').map((step) => step.replace(/[^\w.-]|^\.+/g, ''));
  return { page: page || 'runs', namespace, name, query: new URLSearchParams(query.join('?')) };
}

export function useRoute(): Route {
  const [route, setRoute] = useState(currentRoute);
  useLayoutEffect(() => {
    const follow = (): void => setRoute(currentRoute());
    addEventListener('hashchange', follow);
    return () => removeEventListener('hashchange', follow);
  }, []);
  return route;
}

export function linkTo(kind: KindName, namespace: string, name: string): string {
  return `#/${kind}/${namespace}/${name}`;
}

export function linkToRuns(filters: Record<string, string>): string {
  return `#/runs?${new URLSearchParams(filters).toString()}`;
}

export function setQuery(key: string, value: string): void {
  const { query } = currentRoute();
  if (value) query.set(key, value);
  else query.delete(key);
  history.replaceState(null, '', `${location.hash.split('?')[0] || '#/runs'}?${query.toString()}`);
  dispatchEvent(new Event('hashchange'));
}
