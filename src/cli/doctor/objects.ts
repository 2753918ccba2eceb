import { KINDS } from '../../api/kinds.ts';
import { findCondition, type Kind } from '../../api/object.ts';
import { isFinished, TaskRuns, type TaskRun } from '../../api/run.ts';
import type { Connection } from '../../client/connect.ts';
import { elapsedOf, remedyOf } from '../../client/summary.ts';
import type { KubeObject } from '../../kube/resource.ts';
import { plural } from '../../lib/text.ts';
import type { Definition } from '../describe/definition.ts';
import { oneLine } from '../rows.ts';
import { ok, warning, type Verdict } from './check.ts';

const MAX_LISTED = 10;
/** A shorter wait is just the cluster at work. */
const LONG_WAIT_MS = 60_000;

export async function checkDefinitions({ kube, namespace }: Connection): Promise<Verdict[]> {
  const kinds: Kind<KubeObject>[] = KINDS.filter((kind) => kind !== TaskRuns);
  const lists = await Promise.all(
    kinds.map(async (kind) => (await kube.list(kind, { namespace })).map((object) => ({ kind, object }))),
  );
  const unready = lists.flat().flatMap(({ kind, object }) => {
    const ready = findCondition(object as Definition, 'Ready');
    const cause = ready ? oneLine(ready.message, 300) : 'no operator has seen it.';
    return ready?.status === 'True'
      ? []
      : [warning(`${kind.kind} ${object.metadata.name} is not ready: ${cause}`)];
  });
  if (unready.length > MAX_LISTED)
    return [...unready.slice(0, MAX_LISTED), warning(`${unready.length - MAX_LISTED} more are not ready.`)];
  return unready.length > 0
    ? unready
    : [ok(lists.flat().length > 0 ? `all ${lists.flat().length} are ready` : 'none yet')];
}

export function judgeRuns(runs: readonly TaskRun[], now: number): Verdict[] {
  const live = runs.filter((run) => !isFinished(run));
  const stuck = live.filter((run) => remedyOf(run) && elapsedOf(run, now) > LONG_WAIT_MS);
  const verdicts = Array.from(
    Map.groupBy(stuck, ({ status }) => status?.reason),
    ([reason, group]) => {
      const [example] = group;
      const which =
        group.length === 1
          ? `${example?.metadata.name} waits`
          : `${plural(group.length, 'run')}, such as ${example?.metadata.name}, wait`;
      return warning(
        `${which} with ${reason}: ${oneLine(example?.status?.message ?? '', 200)}`,
        example && remedyOf(example),
      );
    },
  );
  return verdicts.length > 0 ? verdicts : [ok(`${live.length} in progress, and none is stuck`)];
}

export async function checkRuns({ kube, namespace }: Connection): Promise<Verdict[]> {
  return judgeRuns(await kube.list(TaskRuns, { namespace }), Date.now());
}
