import { Option, type Command } from 'commander';
import { withInputs, withLaunch, withMap, withOverrides } from './run-flags.ts';
import {
  examples,
  lazily,
  outputOption,
  repeatable,
  wholeNumber,
  withConnection,
  withFiles,
} from './shared.ts';

const RUN = "a run's name, or @latest";

function addRun(program: Command): void {
  const command = program
    .command('run')
    .summary('run a task, on the cluster or with --local')
    .description('Runs a task and follows it. Progress and logs go to stderr, and the outputs to stdout.')
    .argument('<task>', "the task's name")
    .addOption(
      new Option('--local', 'run on this machine, from the files of -f').conflicts(['detach', 'ttl']),
    );
  withLaunch(withFiles(command, 'with --local, the manifests')).addOption(
    outputOption('yaml', 'json', 'name'),
  );
  withConnection(withOverrides(withMap(withInputs(command))))
    .addHelpText(
      'after',
      '\nExit codes: 0 succeeded, 1 failed, 3 timed out, 4 aborted; 2 if it could not be run.',
    )
    .addHelpText(
      'after',
      examples(
        'run count-words -i text="to be or not to be" -i minLength=3',
        'run count-words --input-file text=book.txt --memory 4Gi --retries 2',
        'run square --map x --count 1000 --parallelism 50 -o json',
        'run --local -f tasks.yaml count-words -i text=hello',
      ),
    )
    .action(lazily(async () => (await import('../commands/run.ts')).run));
}

function addGet(program: Command): void {
  const command = program
    .command('get')
    .alias('list')
    .summary('list runs, tasks, environments, triggers or queues')
    .description('Lists objects. Runs come oldest first, without those that other runs made.')
    .argument('[kind]', 'runs (the default), tasks, environments, triggers or queues')
    .argument('[names...]', 'only these')
    .option('-A, --all-namespaces', 'in every namespace')
    .option('-l, --selector <selector>', 'a label selector')
    .option('--task <task>', 'only the runs or triggers of this task')
    .option('--phase <phase>', 'only the runs in this phase; repeatable', repeatable)
    .option('--children', 'also the runs that calls and maps made')
    .option('-w, --watch', 'go on to print each change')
    .option('--no-headers', 'print no headings')
    .addOption(outputOption('wide', 'name', 'json', 'yaml'));
  withConnection(command)
    .addHelpText('after', examples('get', 'get runs --task train --phase Failed', 'get triggers -A'))
    .action(lazily(async () => (await import('../commands/get.ts')).get));
}

function addReaders(program: Command): void {
  withConnection(
    program
      .command('describe')
      .summary('show a run: its attempts, its children, why it waits')
      .description('Shows one run, or with a kind before the name, any other object.')
      .argument('<run>', `${RUN}; or a kind`)
      .argument('[names]', 'the name, after a kind')
      .option('--all', 'list every child, however many there are'),
  )
    .addHelpText('after', examples('describe @latest', 'describe task count-words'))
    .action(lazily(async () => (await import('../commands/describe.ts')).describe));

  withConnection(
    program
      .command('logs')
      .summary("print a run's log")
      .description("Prints one run's lines, attempt after attempt, also from a worker that it shares.")
      .argument('<run>', RUN)
      .option('-f, --follow', 'go on until the run has finished')
      .option('--attempt <n>', 'only this attempt', wholeNumber)
      .option('--item <index>', 'only this item of a map', wholeNumber)
      .option('--children', 'also the runs that it called')
      .addOption(
        new Option('--tail <lines>', 'only the last lines').argParser(wholeNumber).conflicts('follow'),
      )
      .option('--timestamps', 'start each line with its time'),
  ).action(lazily(async () => (await import('../commands/logs.ts')).logs));

  withConnection(
    program
      .command('outputs')
      .summary("print a run's outputs")
      .description('Prints the outputs of a run that succeeded, however large they are.')
      .argument('<run>', RUN)
      .argument('[output]', 'only this output; text is printed as it is')
      .option('--wait', 'wait for the run to finish')
      .addOption(outputOption('yaml', 'json')),
  )
    .addHelpText('after', examples('outputs @latest -o json', 'outputs --wait train-x7k2p modelPath'))
    .action(lazily(async () => (await import('../commands/results.ts')).outputs));

  withConnection(
    program
      .command('report')
      .summary("print or save a run's HTML report")
      .description('Prints the HTML that a task with `report: true` wrote.')
      .argument('<run>', RUN)
      .option('--item <index>', 'the report of this item of a map on a pool', wholeNumber)
      .option('--save <file>', 'write it to a file'),
  ).action(lazily(async () => (await import('../commands/results.ts')).report));
}

function addControls(program: Command): void {
  withConnection(
    program
      .command('abort')
      .summary('stop runs and their children')
      .description('Stops runs and their children. They stay, as Aborted.')
      .argument('[runs...]', RUN)
      .option('-l, --selector <selector>', 'every unfinished run with these labels')
      .option('--wait', 'wait until they have ended'),
  ).action(lazily(async () => (await import('../commands/abort.ts')).abort));

  const rerun = program
    .command('rerun')
    .summary('run again with the same inputs and overrides')
    .description("Starts a new run with an earlier one's inputs and overrides, and the task as it is now.")
    .argument('<run>', RUN);
  withLaunch(rerun).addOption(outputOption('yaml', 'json', 'name'));
  withConnection(withOverrides(withInputs(rerun)))
    .addHelpText('after', examples('rerun @latest --memory 8Gi'))
    .action(lazily(async () => (await import('../commands/run-on-cluster.ts')).rerun));
}

export function addRunCommands(program: Command): void {
  addRun(program);
  addGet(program);
  addReaders(program);
  addControls(program);
}
