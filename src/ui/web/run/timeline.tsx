import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import type { AttemptRecord } from '../../../api/run-status.ts';
import type { RunDetail } from '../../protocol.ts';
import { groupOf } from '../filters.ts';
import { percent, span } from '../format.ts';
import { Panel } from '../parts/basics.tsx';
import { Icon } from '../parts/icon.tsx';
import { linkTo, linkToRuns } from '../route.ts';
import { useLive, useNow } from '../state.ts';
import { beginningOf, descendantsOf, lanesOf, type Descendant, type Lane, type Stretch } from './lanes.ts';

const MAX_CHILDREN = 50;

interface Scale {
  from: number;
  length: number;
}

const describe = ({ label, from, to }: Stretch): string => `${label} ${span(to - from)}`;

function Track({ stretches, scale }: { stretches: Stretch[]; scale: Scale }): VNode {
  const length = (stretches.at(-1)?.to ?? 0) - (stretches[0]?.from ?? 0);
  return (
    <>
      <div class="track" role="img" aria-label={stretches.map(describe).join(', ')}>
        {stretches.map((stretch) => (
          <i
            key={stretch.label}
            class={stretch.tone}
            title={describe(stretch)}
            style={{
              left: percent(stretch.from - scale.from, scale.length),
              width: percent(stretch.to - stretch.from, scale.length),
            }}
          />
        ))}
      </div>
      <span class="muted">{span(length)}</span>
    </>
  );
}

function attemptNote(attempt: AttemptRecord): string {
  const { exitCode, failure, resource, pod, node, capacity, device, memory } = attempt;
  const place = resource ?? pod;
  const notes = [
    exitCode && `exit code ${exitCode}`,
    failure && `${failure} failure`,
    place && node ? `${place} on ${node}` : place,
  ];
  return [...notes, capacity === 'spot' && capacity, device, memory].filter(Boolean).join(' · ');
}

function AttemptLane({
  lane: { attempt, stretches },
  run,
  scale,
}: {
  lane: Lane;
  run: RunDetail;
  scale: Scale;
}): VNode {
  const phases = stretches.map(describe).join(' → ');
  return (
    <li>
      <details>
        <summary class="lane">
          <span>
            <b>{attempt ? `Attempt ${attempt.number}` : run.ended ? 'No attempt' : 'Waiting'}</b>{' '}
            <span class="muted">{attempt?.reason ?? run.reason}</span>
          </span>
          <Track stretches={stretches} scale={scale} />
        </summary>
        <div class="attempt">
          <p>{phases}</p>
          {attempt && <p class="muted">{attemptNote(attempt)}</p>}
          {attempt?.message && <pre>{attempt.message}</pre>}
        </div>
      </details>
    </li>
  );
}

function ChildLane({
  child: { run, depth },
  now,
  scale,
}: {
  child: Descendant;
  now: number;
  scale: Scale;
}): VNode {
  const tone = groupOf(run.phase);
  return (
    <li>
      <a class="lane" href={linkTo('runs', run.namespace, run.name)} title={run.name}>
        <span style={{ paddingLeft: `${14 + Math.min(depth, 6) * 14}px` }}>
          <span class={tone}>
            <Icon name={tone} />
          </span>{' '}
          {run.shortName ?? run.task} <span class="muted">{run.name.split('-').at(-1)?.slice(-6)}</span>
        </span>
        <Track
          stretches={[{ label: run.phase, tone, from: beginningOf(run), to: run.ended ?? now }]}
          scale={scale}
        />
      </a>
    </li>
  );
}

export function Timeline({ run }: { run: RunDetail }): VNode {
  const now = useNow();
  const { rows } = useLive().runs;
  const children = useMemo(() => descendantsOf(run.uid, rows), [run.uid, rows]);
  const from = beginningOf(run);
  const scale = { from, length: Math.max((run.ended ?? now) - from, 1) };
  const legend = (
    <span class="legend" aria-hidden="true">
      <span class="dot Queued">Queued</span>
      <span class="dot Waiting">Starting</span>
      <span class="dot Running">Running</span>
    </span>
  );
  return (
    <Panel title="Timeline" tools={legend}>
      <div class="timeline">
        <div class="lane" aria-hidden="true">
          <span />
          <div class="axis">
            {[0, 1, 2, 3, 4].map((step) => (
              <span key={step}>{step === 0 ? '0' : span((scale.length * step) / 4)}</span>
            ))}
          </div>
        </div>
        <ol aria-label="Attempts">
          {lanesOf(run, now).map((lane) => (
            <AttemptLane key={lane.attempt?.number ?? 0} lane={lane} run={run} scale={scale} />
          ))}
        </ol>
        {children.length > 0 && (
          <ol aria-label="Children">
            {children.slice(0, MAX_CHILDREN).map((child) => (
              <ChildLane key={child.run.uid} child={child} now={now} scale={scale} />
            ))}
          </ol>
        )}
      </div>
      {children.length > MAX_CHILDREN && (
        <a href={linkToRuns({ parent: run.uid })}>
          These are {MAX_CHILDREN} of {children.length.toLocaleString()}. List its children
        </a>
      )}
    </Panel>
  );
}
