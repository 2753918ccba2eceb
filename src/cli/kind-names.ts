import { KINDS } from '../api/kinds.ts';
import type { Kind } from '../api/object.ts';
import type { KubeObject } from '../kube/resource.ts';

/** `runs` for TaskRun: inside this program the prefix goes without saying. */
export function familiarName({ plural }: Kind<KubeObject>): string {
  return plural.replace(/^task(?!s$)/, '');
}

export const FAMILIAR_NAMES = KINDS.map(familiarName);

/** By any name that kubectl knows, or by its familiar one. */
export function kindNamed(word: string): Kind<KubeObject> | undefined {
  const name = word
    .toLowerCase()
    .replace(/\.taskyard\.dev$/, '')
    .replace(/^envs?$/, 'environments');
  return KINDS.find((kind) =>
    [kind.plural, familiarName(kind), ...kind.shortNames].some(
      (known) => known === name || known === `${name}s`,
    ),
  );
}

/** As `kubectl -o name` prints it. */
export function qualifiedName({ kind, apiVersion }: Kind<KubeObject>, name: string): string {
  return `${kind.toLowerCase()}.${apiVersion.split('/')[0]}/${name}`;
}
