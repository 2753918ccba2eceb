import { Option, type Command } from 'commander';
import type { ConnectOptions } from '../../client/connect.ts';
import { fraction, repeatable, wholeNumber, type FileOptions } from './shared.ts';

export interface InputFlags {
  input?: string[];
  inputFile?: string[];
}

export function withInputs(command: Command): Command {
  return command
    .optionsGroup('Inputs:')
    .option('-i, --input <name=value>', 'an input, read as its declared type; repeatable', repeatable)
    .option(
      '--input-file <[name=]file>',
      'one input from a file, or a YAML or JSON map of inputs; repeatable',
      repeatable,
    )
    .optionsGroup('Options:');
}

export interface MapFlags {
  map?: string;
  items?: string;
  itemsFile?: string;
  count?: number;
  parallelism?: number;
  minSuccessRatio?: number;
}

export function withMap(command: Command): Command {
  return command
    .optionsGroup('Maps:')
    .option('--map <input>', 'run the task once for each item, given as this input')
    .addOption(new Option('--items <list>', 'the items, such as [1, 2, 3]').conflicts(['itemsFile', 'count']))
    .addOption(
      new Option(
        '--items-file <file>',
        'the items: a list in a .json or .yaml file, or else one a line',
      ).conflicts('count'),
    )
    .option('--count <n>', 'map over the integers from 0 to n - 1', wholeNumber)
    .option('--parallelism <n>', 'the most items in progress at once', wholeNumber)
    .option('--min-success-ratio <ratio>', 'the share of items that must succeed (default: 1)', fraction)
    .optionsGroup('Options:');
}

export interface OverrideFlags {
  cpu?: string;
  memory?: string;
  gpu?: string;
  disk?: string;
  retries?: string;
  timeout?: string;
  maxQueuedTime?: string;
  deadline?: string;
  queue?: string;
  interruptible?: boolean;
  env?: string[];
  /** False with `--no-cache`. */
  cache?: boolean;
  /** False with `--no-reuse`. */
  reuse?: boolean;
  set?: string[];
  overrides?: string;
}

export function withOverrides(command: Command): Command {
  return command
    .optionsGroup('Overrides:')
    .option('--cpu <cores>', 'such as 2 or 500m; the other resources stay as they are')
    .option('--memory <size>', 'such as 4Gi')
    .option('--gpu <device:count>', 'such as 1 or T4:2')
    .option('--disk <size>', 'such as 20Gi')
    .option('--retries <n>', 'further attempts after user failures')
    .option('--timeout <duration>', 'the longest that one attempt may run, such as 90s or 1h30m')
    .option('--max-queued-time <duration>', 'the longest that one attempt may wait for a place')
    .option('--deadline <duration>', 'the longest for the whole run')
    .option('--queue <queue>', 'the TaskQueue to wait in')
    .option('--interruptible', 'allow spot nodes')
    .option('--no-interruptible', 'keep off spot nodes')
    .option('-e, --env <name=value>', 'add an environment variable; repeatable', repeatable)
    .option('--no-cache', 'neither read nor write the cache')
    .option('--no-reuse', 'use a pod of its own instead of a warm container')
    .option('--set <path=value>', 'any override, such as backoff.base=10s; repeatable', repeatable)
    .option('--overrides <file>', 'overrides from a YAML or JSON file')
    .optionsGroup('Options:');
}

export interface LaunchFlags extends InputFlags, OverrideFlags {
  name?: string;
  label?: string[];
  overwriteCache?: boolean;
  ttl?: string;
  detach?: boolean;
  dryRun?: boolean;
  logs?: boolean;
  quiet?: boolean;
  report?: string;
  output?: 'json' | 'yaml' | 'name';
}

export function withLaunch(command: Command): Command {
  return command
    .option('--name <name>', "the run's name (default: the task's, with a random ending)")
    .option('-l, --label <key=value>', 'a label for the run; repeatable', repeatable)
    .option('--overwrite-cache', 'execute even on a cache hit, and replace the entry')
    .option('--ttl <duration>', "delete the run this long after it ends (default: the operator's, 7d)")
    .addOption(new Option('-d, --detach', "print the run's name and do not wait").conflicts('report'))
    .option('--dry-run', 'print the TaskRun and create nothing')
    .option('--logs', 'show logs even for a map on the cluster')
    .option('--no-logs', 'show no logs')
    .option('-q, --quiet', 'show only the outputs, or why there are none')
    .option('--report <file>', "save the run's report");
}

export type RunOptions = LaunchFlags & MapFlags & FileOptions & ConnectOptions & { local?: boolean };
