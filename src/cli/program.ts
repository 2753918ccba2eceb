// The syntax of every command. Their code is imported only when they run, which keeps --help and completion quick.
import { basename } from 'node:path';
import { Command } from 'commander';
import manifest from '../../package.json' with { type: 'json' };
import { addAdminCommands } from './syntax/admin.ts';
import { addAuthoringCommands } from './syntax/authoring.ts';
import { addResourceCommands } from './syntax/resources.ts';
import { addRunCommands } from './syntax/runs.ts';
import { examples, withConnection } from './syntax/shared.ts';
import { err, out } from './terminal/style.ts';

export function createProgram(): Command {
  const asPlugin = basename(process.argv[1] ?? '').startsWith('kubectl-');
  const program = new Command(asPlugin ? 'kubectl taskyard' : 'taskyard')
    .description('Runs tasks on Kubernetes, or on this machine.')
    .version(manifest.version, '-V, --version', 'print the version')
    .helpOption('-h, --help', 'show this help')
    .helpCommand(false)
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({
      outputError: (text, write) => write(text.replace(/^error:/, err(['red', 'bold'], '$&'))),
    })
    .configureHelp({
      styleTitle: (title) => out('bold', title),
      styleSubcommandText: (name) => out('cyan', name),
      styleOptionText: (flags) => out('cyan', flags),
      subcommandTerm: (command) => command.name(),
    });
  withConnection(program);
  addRunCommands(program.commandsGroup('Runs:'));
  addAuthoringCommands(program.commandsGroup('Writing tasks:'));
  addResourceCommands(program.commandsGroup('Triggers, cache and secrets:'));
  addAdminCommands(program.commandsGroup('Installation:'));
  return program.addHelpText(
    'after',
    examples(
      'run --local -f tasks.yaml count-words -i text="to be or not to be"',
      'run count-words -i text="to be or not to be" --memory 1Gi',
      'describe @latest',
    ),
  );
}
