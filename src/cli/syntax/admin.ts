import { Argument, type Command } from 'commander';
import { examples, lazily, outputOption, wholeNumber, withConnection } from './shared.ts';

export function addAdminCommands(program: Command): void {
  withConnection(
    program
      .command('doctor')
      .summary('check an installation and name what is wrong')
      .description(
        'Checks the connection, the CRDs, the operator, your rights and the objects of a namespace.',
      )
      .option(
        '--operator-namespace <namespace>',
        'where the operator runs (default: search, or taskyard-system)',
      )
      .option('--wait <seconds>', 'how long the operator has to answer a test run', wholeNumber, 15)
      .addOption(outputOption('json', 'yaml')),
  ).action(lazily(async () => (await import('../commands/doctor.ts')).doctor));

  withConnection(
    program
      .command('ui')
      .description('serve a live dashboard on loopback')
      .option('--port <port>', 'the port (default: any that is free)', wholeNumber)
      .option('-A, --all-namespaces', 'show every namespace'),
  ).action(lazily(async () => (await import('../commands/ui.ts')).ui));

  program
    .command('operator')
    .description('run the operator')
    .argument('[flags...]')
    .helpOption(false)
    .allowUnknownOption()
    .passThroughOptions()
    .action(lazily(async () => (await import('../commands/operator.ts')).operator));

  program
    .command('completion')
    .summary('print the completion script for a shell')
    .description('Prints a script that completes commands, flags and the names of objects.')
    .addArgument(
      new Argument('<shell>', '`kubectl` is the helper for `kubectl taskyard`').choices([
        'bash',
        'zsh',
        'fish',
        'kubectl',
      ]),
    )
    .addHelpText('after', examples('completion bash > ~/.local/share/bash-completion/completions/taskyard'))
    .action(lazily(async () => (await import('../completion/scripts.ts')).printScript));

  program
    .command('__complete', { hidden: true })
    .argument('[words...]')
    .helpOption(false)
    .allowUnknownOption()
    .passThroughOptions()
    .action(async (words: string[]) =>
      (await import('../completion/complete.ts')).printCompletions(program, words),
    );

  program.helpCommand('help [command]', 'show the help of a command');
}
