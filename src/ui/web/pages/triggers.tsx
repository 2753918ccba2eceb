import type { VNode } from 'preact';
import { plural } from '../../../lib/text.ts';
import type { TriggerRow } from '../../protocol.ts';
import { localTime } from '../format.ts';
import { Facts, Prose, When } from '../parts/basics.tsx';
import { Catalogue } from '../parts/catalogue.tsx';
import { linkTo, linkToRuns, type Route } from '../route.ts';
import { useLive } from '../state.ts';

function TriggerCard({ trigger }: { trigger: TriggerRow }): VNode {
  const { namespace, name, task, lastRun, lastFireTime, lastSkip, upcoming } = trigger;
  return (
    <>
      {trigger.description && <Prose text={trigger.description} />}
      <Facts
        facts={[
          ['Schedule', trigger.schedule && <code>{trigger.schedule}</code>],
          ['Task', <a href={linkTo('tasks', namespace, task)}>{task}</a>],
          [
            'Last fired',
            lastRun && lastFireTime && (
              <a href={linkTo('runs', namespace, lastRun)}>
                <When time={lastFireTime} />
              </a>
            ),
          ],
          ['Waiting', trigger.pending > 0 && plural(trigger.pending, 'time')],
          [
            'Skipped',
            lastSkip &&
              `${plural(lastSkip.count, 'time')} until ${localTime(Date.parse(lastSkip.to))}. ${lastSkip.message}`,
          ],
        ]}
      />
      {upcoming.length > 0 && (
        <ol class="upcoming" aria-label="Coming times">
          {upcoming.map((time) => (
            <li key={time}>
              {localTime(Date.parse(time))} <When time={time} />
            </li>
          ))}
        </ol>
      )}
      <footer>
        <a href={linkToRuns({ namespace, trigger: name })}>Runs</a>
      </footer>
    </>
  );
}

export function TriggersPage({ route }: { route: Route }): VNode {
  return (
    <Catalogue
      kind="triggers"
      title="Triggers"
      route={route}
      collection={useLive().triggers}
      resting={({ active }) => !active && 'Inactive'}
      hint="No triggers yet. A `Trigger` runs a task on a schedule."
    >
      {(trigger) => <TriggerCard trigger={trigger} />}
    </Catalogue>
  );
}
