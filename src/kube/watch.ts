import { parseJson } from '../lib/json.ts';
import type { KubeClient, Selector } from './client.ts';
import { ApiError } from './errors.ts';
import { resourcePath, type KubeObject, type Resource } from './resource.ts';

export interface WatchEvent<T> {
  type: 'ADDED' | 'MODIFIED' | 'DELETED' | 'BOOKMARK';
  object: T;
}

export interface WatchOptions extends Selector {
  resourceVersion: string;
  signal: AbortSignal;
  /** A connection that says nothing for this long is taken for dead. */
  silenceMs: number;
}

type Line<T> = WatchEvent<T> | { type: 'ERROR'; object: { code: number; reason?: string; message?: string } };

/** Follows one watch connection until the server ends it. Throws if it breaks, goes silent or has expired (410). */
export async function watch<T extends KubeObject>(
  client: KubeClient,
  type: Resource<T>,
  { namespace, signal, silenceMs, ...query }: WatchOptions,
  onEvent: (event: WatchEvent<T>) => void,
): Promise<void> {
  // The server is asked to hang up first, so that silence never comes from a healthy watch.
  const timeoutSeconds = Math.ceil((silenceMs / 1000) * (0.6 + Math.random() * 0.2));
  const response = await client.transport.stream({
    method: 'GET',
    path: resourcePath(type, namespace),
    resource: `${type.plural}/watch`,
    query: { ...query, watch: true, allowWatchBookmarks: true, timeoutSeconds },
    timeoutMs: silenceMs,
    signal,
  });
  const silence = setTimeout(() => response.destroy(new Error('the watch went silent')), silenceMs);
  try {
    let partial = '';
    for await (const chunk of response.setEncoding('utf8') as AsyncIterable<string>) {
      silence.refresh();
      const lines = chunk.split('\n');
      lines[0] = partial + (lines[0] ?? '');
      partial = lines.pop() ?? '';
      for (const line of lines.filter(Boolean)) {
        const event = parseJson(line) as unknown as Line<T>;
        if (event.type === 'ERROR') throw new ApiError(event.object.code, event.object);
        onEvent(event);
      }
    }
  } finally {
    clearTimeout(silence);
  }
}
