import { Tasks } from '../../api/task.ts';
import { Triggers } from '../../api/trigger.ts';
import { connect, type ConnectOptions } from '../../client/connect.ts';
import { childName } from '../../lib/names.ts';
import { triggerInputProblems } from '../../triggers/check.ts';
import { runManifest } from '../../triggers/manifest.ts';
import { clusterCatalog, required } from '../catalog.ts';
import { forEach } from '../failures.ts';
import { launch } from '../launch/attend.ts';
import { refuse } from '../launch/spec.ts';
import { parseTime, zoneOf } from '../schedules.ts';
import type { LaunchFlags } from '../syntax/run-flags.ts';
import { print } from '../terminal/style.ts';

/** The API server adds five characters. */
const MAX_PREFIX_LENGTH = 50;

function setActive(names: string[], options: ConnectOptions, active: boolean): Promise<number> {
  const connection = connect(options);
  const state = active ? 'active' : 'inactive';
  return forEach(names, async (name) => {
    const { metadata, spec } = await required(clusterCatalog(connection), Triggers, name);
    if ((spec.active ?? true) === active) return print(`${name} was already ${state}`);
    await connection.kube.patch(Triggers, metadata, { spec: { active } });
    print(`${name} is now ${state}`);
  });
}

export function activate(names: string[], options: ConnectOptions): Promise<number> {
  return setActive(names, options, true);
}

export function deactivate(names: string[], options: ConnectOptions): Promise<number> {
  return setActive(names, options, false);
}

export async function fire(
  name: string,
  options: ConnectOptions & LaunchFlags & { time?: string },
): Promise<number> {
  const connection = connect(options);
  const catalog = clusterCatalog(connection);
  const trigger = await required(catalog, Triggers, name);
  const task = await required(catalog, Tasks, trigger.spec.task);
  refuse(triggerInputProblems(trigger.spec, task.spec), `Correct the Trigger ${name}.`);
  const time =
    options.time === undefined
      ? Math.floor(Date.now() / 1000) * 1000
      : parseTime(options.time, '--time', zoneOf(trigger));
  const manifest = runManifest(trigger, task.spec, time, 'cli');
  // With the name of a scheduled time, this run would keep the real one from being made.
  const metadata = {
    ...manifest.metadata,
    name: undefined,
    generateName: `${childName(name, 'manual', MAX_PREFIX_LENGTH)}-`,
  };
  return launch(connection, { ...manifest, metadata }, options);
}
