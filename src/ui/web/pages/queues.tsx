import type { VNode } from 'preact';
import { Facts, Meter } from '../parts/basics.tsx';
import { Catalogue } from '../parts/catalogue.tsx';
import { linkToRuns, type Route } from '../route.ts';
import { useLive } from '../state.ts';

export function QueuesPage({ route }: { route: Route }): VNode {
  return (
    <Catalogue
      kind="queues"
      title="Queues"
      route={route}
      collection={useLive().queues}
      resting={({ limits }) => limits.paused && 'Paused'}
      hint="No queues yet. A `TaskQueue` limits how much runs at once."
    >
      {({ namespace, name, limits, use }) => (
        <>
          <div class="meters">
            <Meter label="Attempts" used={use.attempts} limit={limits.maxConcurrency} />
            <Meter label="Runs" used={use.runs} limit={limits.maxRuns} />
            <Meter label="Waiting" used={use.waiting} limit={limits.depth} />
          </div>
          <Facts
            facts={[
              ['Priority', String(limits.priority ?? 0)],
              ['Priority class', limits.priorityClassName],
              ['Kueue queue', limits.kueueQueue],
            ]}
          />
          <footer>
            <a href={linkToRuns({ namespace, queue: name })}>Runs</a>
          </footer>
        </>
      )}
    </Catalogue>
  );
}
