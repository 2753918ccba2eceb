import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { aptInstall, cacheDir, progress, run, tryRun } from '../cluster/index.ts';

const RAY = 'ray==2.61.0';
const home = join(cacheDir, `bench-${RAY.replace('==', '-')}`);

export async function installRay(): Promise<void> {
  if (existsSync(join(home, 'bin/ray'))) return;
  progress(`Installing ${RAY} (once, about a minute)`);
  if ((await tryRun(['python3', '-c', 'import ensurepip'])).code !== 0) await aptInstall(['python3-venv']);
  await run(['python3', '-m', 'venv', home]);
  await run([join(home, 'bin/pip'), 'install', '--quiet', RAY]);
}

export async function measureRay(): Promise<{ latencies: number[]; perSecond: number }> {
  const env = {
    RAY_USAGE_STATS_ENABLED: '0',
    RAY_task_events_report_interval_ms: '0',
    RAY_enable_timeline: '0',
  };
  const output = await run([join(home, 'bin/python'), join(import.meta.dirname, 'ray_tasks.py')], { env });
  return JSON.parse(output.trim().split('\n').at(-1)!) as { latencies: number[]; perSecond: number };
}
