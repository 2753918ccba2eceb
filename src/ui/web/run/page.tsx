import type { VNode } from 'preact';
import type { KindName, RunDetail } from '../../protocol.ts';
import { groupOf } from '../filters.ts';
import { span } from '../format.ts';
import { Empty, Facts, MapBar, Notice, Panel, PhaseBadge, Prose, WebLink, When } from '../parts/basics.tsx';
import { Icon } from '../parts/icon.tsx';
import { useAnswer } from '../requests.ts';
import { linkTo } from '../route.ts';
import { useLive, useNow } from '../state.ts';
import { Actions } from './actions.tsx';
import { Log } from './log.tsx';
import { Report } from './report.tsx';
import { Timeline } from './timeline.tsx';
import { Values } from './values.tsx';

function Diagnosis({ run: { phase, reason, message, remedy } }: { run: RunDetail }): VNode | null {
  if (phase === 'Succeeded' || phase === 'Running' || !(message ?? remedy)) return null;
  return (
    <div class={`notice ${groupOf(phase)}`} role="status">
      <b>{reason}</b>
      {message && <pre>{message}</pre>}
      {remedy && <Prose text={remedy} />}
    </div>
  );
}

function Details({ run }: { run: RunDetail }): VNode {
  const now = useNow();
  const everywhere = useLive().session?.namespace === undefined;
  const link = (kind: KindName, name: string | undefined): VNode | undefined =>
    name ? <a href={linkTo(kind, run.namespace, name)}>{name}</a> : undefined;
  const links = run.links.map(({ name, url }, index) => (
    <div key={index}>
      <WebLink url={url}>
        {name} <Icon name="link" />
      </WebLink>
    </div>
  ));
  return (
    <Panel title="Details">
      <Facts
        facts={[
          ['Namespace', everywhere && run.namespace],
          ['Task', link('tasks', run.task)],
          ['Environment', link('environments', run.environment)],
          ['Parent', link('runs', run.parentName)],
          ['Trigger', link('triggers', run.trigger)],
          ['Queue', link('queues', run.queue)],
          ['Created', <When time={run.created} />],
          ['Duration', run.started !== undefined && span((run.ended ?? now) - run.started)],
          ...run.facts,
          ['Labels', run.labels],
          ['Links', links.length > 0 && links],
        ]}
      />
    </Panel>
  );
}

function Items({ run: { map } }: { run: RunDetail }): VNode | null {
  if (!map) return null;
  const { total, succeeded, cached, failed, running } = map;
  return (
    <Panel title="Items">
      <MapBar map={map} />
      <p class="muted">
        {succeeded} of {total} succeeded{cached > 0 && ` (${cached} from the cache)`}, {failed} failed,{' '}
        {running} running
      </p>
    </Panel>
  );
}

export function RunPage({ namespace, name }: { namespace: string; name: string }): VNode {
  const { rows, notice } = useLive().runs;
  const row = rows.find((run) => run.name === name && run.namespace === namespace);
  const { value: run, error } = useAnswer<RunDetail>(`runs/${namespace}/${name}`, row?.version);
  return (
    <>
      <header class="title">
        <h1>
          <a class="muted" href="#/runs">
            Runs /
          </a>{' '}
          {name}
        </h1>
        {run && <PhaseBadge phase={run.phase} />}
        <span class="muted">{run?.shortName}</span>
        {run && <Actions key={run.uid} run={run} />}
      </header>
      <Notice text={notice} />
      {run ? (
        <div key={run.uid} class="run">
          <div>
            <Diagnosis run={run} />
            <Items run={run} />
            <Timeline run={run} />
            <Log run={run} />
            <Report run={run} />
          </div>
          <div>
            <Details run={run} />
            <Values run={run} part="inputs" />
            <Values run={run} part="outputs" />
          </div>
        </div>
      ) : (
        <Empty text={error ?? 'Loading…'} />
      )}
    </>
  );
}
