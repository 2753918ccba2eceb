import { findCondition } from '../../api/object.ts';
import { Triggers } from '../../api/trigger.ts';
import type { ConnectOptions } from '../../client/connect.ts';
import { formatTime } from '../../triggers/times.ts';
import { required } from '../catalog.ts';
import { CommandError } from '../errors.ts';
import { openCatalog } from '../open-catalog.ts';
import { parseTime, scheduleOf, wallClock, zoneOf } from '../schedules.ts';
import type { FileOptions } from '../syntax/shared.ts';
import { fromNow } from '../terminal/format.ts';
import { serialize, type DataFormat } from '../terminal/output.ts';
import { err, inert, note, out, print } from '../terminal/style.ts';
import { table } from '../terminal/table.ts';

interface Options extends ConnectOptions, FileOptions {
  count: number;
  after?: string;
  output?: DataFormat;
}

const MAX_COUNT = 10_000;

export async function next(name: string, options: Options): Promise<void> {
  if (options.count > MAX_COUNT) throw new CommandError(`--count may be at most ${MAX_COUNT}.`);
  const trigger = await required(await openCatalog(options), Triggers, name);
  const zone = zoneOf(trigger);
  const after = options.after === undefined ? Date.now() : parseTime(options.after, '--after', zone);
  const { description, times } = scheduleOf(trigger, after - (after % 1000));
  const coming = times.after(after).take(options.count).toArray();

  const ready = findCondition(trigger, 'Ready');
  if (trigger.spec.active === false)
    note(err('yellow', `! ${name} is not active, so these times will not fire.`));
  else if (ready?.status === 'False') note(err('yellow', `! ${name} is not ready: ${inert(ready.message)}`));
  if (options.output) return print(serialize(coming.map(formatTime), options.output));

  const fired = coming.map((time) => ({
    time,
    cells: [formatTime(time), wallClock(time, zone), fromNow(time)],
  }));
  const skipped = times.gaps(after, coming.at(-1) ?? after).map((gap) => ({
    time: gap.time,
    cells: [out('yellow', 'skipped'), out('yellow', gap.wallClock), out('yellow', 'the clocks go forward')],
  }));
  note(err('dim', inert(`${name}: ${description}`)));
  print(
    table(
      ['Time', zone, ''],
      [...fired, ...skipped].sort((a, b) => a.time - b.time).map(({ cells }) => cells),
    ),
  );
}
