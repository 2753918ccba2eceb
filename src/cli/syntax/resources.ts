import type { Command } from 'commander';
import {
  examples,
  lazily,
  outputOption,
  repeatable,
  wholeNumber,
  withConnection,
  withFiles,
} from './shared.ts';

const TRIGGER = "the trigger's name";

function addTrigger(program: Command): void {
  const trigger = withConnection(
    program.command('trigger').description('see, switch, fire and backfill schedules'),
  );

  const next = trigger
    .command('next')
    .description('list the coming times')
    .argument('<trigger>', TRIGGER)
    .option('--count <n>', 'how many', wholeNumber, 5)
    .option('--after <time>', 'start after this time instead of now')
    .addOption(outputOption('json', 'yaml'));
  withConnection(withFiles(next, 'manifests to use instead of the cluster')).action(
    lazily(async () => (await import('../commands/trigger-next.ts')).next),
  );

  withConnection(
    trigger
      .command('activate')
      .description('let triggers fire, from now on')
      .argument('<triggers...>', TRIGGER),
  ).action(lazily(async () => (await import('../commands/trigger.ts')).activate));
  withConnection(
    trigger.command('deactivate').description('stop triggers firing').argument('<triggers...>', TRIGGER),
  ).action(lazily(async () => (await import('../commands/trigger.ts')).deactivate));

  withConnection(
    trigger
      .command('fire')
      .description('start a run now, as the trigger would')
      .argument('<trigger>', TRIGGER)
      .option('--time <time>', 'the scheduled time that the task is given (default: now)')
      .option('-d, --detach', "print the run's name and do not wait")
      .option('--dry-run', 'print the TaskRun and create nothing')
      .addOption(outputOption('yaml', 'json', 'name')),
  ).action(lazily(async () => (await import('../commands/trigger.ts')).fire));

  withConnection(
    trigger
      .command('backfill')
      .description('start a run for each past time that has none')
      .argument('<trigger>', TRIGGER)
      .requiredOption(
        '--from <time>',
        "the first time, included; without an offset it is in the trigger's zone",
      )
      .option('--to <time>', 'the last time, included (default: now)')
      .option(
        '--parallelism <n>',
        'keep this many runs going and wait for all (default: start all, and return)',
        wholeNumber,
      )
      .option('--queue <queue>', 'the TaskQueue that the runs wait in')
      .option('--max <n>', 'refuse a range with more times than this', wholeNumber, 100)
      .option('--dry-run', 'list the runs and create nothing'),
  )
    .addHelpText(
      'after',
      examples('trigger backfill nightly --from 2026-11-01 --to 2026-11-30 --parallelism 3'),
    )
    .action(lazily(async () => (await import('../commands/backfill.ts')).backfill));
}

function addCache(program: Command): void {
  const cache = withConnection(program.command('cache').description('list or clear cached outputs'));
  const local = ['--local', 'the cache of local runs'] as const;
  withConnection(
    cache
      .command('list')
      .description('list the entries, newest first')
      .argument('[task]', 'only those of this task')
      .option(...local)
      .addOption(outputOption('json', 'yaml')),
  ).action(lazily(async () => (await import('../commands/cache.ts')).list));
  withConnection(
    cache
      .command('clear')
      .description("delete a task's entries")
      .argument('[task]', "the task's name")
      .option('--all', 'those of every task in the namespace')
      .option(...local),
  ).action(lazily(async () => (await import('../commands/cache.ts')).clear));
}

function addSecret(program: Command): void {
  const secret = withConnection(
    program.command('secret').description('create, list or delete Secrets for tasks'),
  );
  withConnection(
    secret
      .command('create')
      .description('create a Secret, and print how a task gets it')
      .argument('<name>', "the Secret's name")
      .option('--from-literal <key=value>', 'a value; repeatable', repeatable)
      .option(
        '--from-file <[key=]file>',
        "a file's bytes, or those of stdin with key=-; repeatable",
        repeatable,
      )
      .option('--overwrite', 'if the Secret exists, set these keys in it'),
  )
    .addHelpText(
      'after',
      examples(
        'secret create db --from-literal user=etl --from-file ca.pem',
        'secret create api --from-file token=- < token.txt',
      ),
    )
    .action(lazily(async () => (await import('../commands/secret.ts')).create));
  withConnection(
    secret
      .command('list')
      .description('list the Secrets made here, with their keys and never their values')
      .option('--all', 'also those made in other ways')
      .addOption(outputOption('name', 'json', 'yaml')),
  ).action(lazily(async () => (await import('../commands/secret.ts')).list));
  withConnection(
    secret
      .command('delete')
      .description('delete Secrets')
      .argument('<secrets...>', 'their names')
      .option('--force', 'even those that were made in other ways'),
  ).action(lazily(async () => (await import('../commands/secret.ts')).remove));
}

export function addResourceCommands(program: Command): void {
  addTrigger(program);
  addCache(program);
  addSecret(program);
}
