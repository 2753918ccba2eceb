import type { VNode } from 'preact';
import type { EnvironmentRow } from '../../protocol.ts';
import { Facts, Meter, Notice, Prose } from '../parts/basics.tsx';
import { Catalogue } from '../parts/catalogue.tsx';
import { linkToRuns, type Route } from '../route.ts';
import { useLive } from '../state.ts';

function PoolUse({ environment: { pool, pooled } }: { environment: EnvironmentRow }): VNode {
  if (!pool || pool.workers + pool.backlog === 0)
    return (
      <p class="muted">
        {pooled ? 'The pool has no workers. The next run starts it.' : 'Each attempt gets its own pod.'}
      </p>
    );
  return (
    <>
      <div class="meters">
        <Meter label="Busy slots" used={pool.busySlots} limit={pool.slots} />
        <Meter label="Ready workers" used={pool.readyWorkers} />
        {pool.workers > pool.readyWorkers && (
          <Meter label="Not ready" used={pool.workers - pool.readyWorkers} />
        )}
        <Meter label="Backlog" used={pool.backlog} />
      </div>
      <Notice text={pool.message} />
    </>
  );
}

export function EnvironmentsPage({ route }: { route: Route }): VNode {
  return (
    <Catalogue
      kind="environments"
      title="Environments"
      route={route}
      collection={useLive().environments}
      hint="No environments yet. A `TaskEnvironment` needs only a name."
    >
      {(environment) => (
        <>
          {environment.description && <Prose text={environment.description} />}
          <PoolUse environment={environment} />
          <Facts facts={environment.facts} />
          <footer>
            <a href={linkToRuns({ namespace: environment.namespace, environment: environment.name })}>Runs</a>
          </footer>
        </>
      )}
    </Catalogue>
  );
}
