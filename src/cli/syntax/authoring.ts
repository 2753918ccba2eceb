import { Option, type Command } from 'commander';
import { withInputs, withOverrides } from './run-flags.ts';
import { examples, lazily, outputOption, repeatable, withConnection, withFiles } from './shared.ts';

function withOperatorFlag(command: Command): Command {
  return command.option(
    '--operator-flag <flag=value>',
    "a flag of your cluster's operator, such as platform=gke; repeatable",
    repeatable,
  );
}

function addValidate(program: Command): void {
  const command = program
    .command('validate')
    .summary('check manifests, with no cluster')
    .description(
      'Checks manifests as the API server and the operator would. Exits with 1 if there is an error.',
    )
    .argument('[files...]', 'the same as -f');
  withOperatorFlag(withFiles(command, 'the manifests'))
    .option('--strict', 'fail on warnings too')
    .addOption(outputOption('json', 'yaml'))
    .addHelpText(
      'after',
      examples('validate -f tasks.yaml', 'validate -Rf deploy/ --strict', 'validate tasks/*.yaml'),
    )
    .action(lazily(async () => (await import('../commands/validate.ts')).validate));
}

function addExplain(program: Command): void {
  const command = program
    .command('explain')
    .summary("show a task's effective settings, or its pod")
    .description('Shows each setting that a run of the task would have, and the level that it comes from.')
    .argument('<task>', "the task's name")
    .option('--pod', 'print the pod of the first attempt');
  withOperatorFlag(withFiles(command, 'manifests to use instead of the cluster')).addOption(
    outputOption('json', 'yaml'),
  );
  withConnection(withOverrides(withInputs(command)))
    .addHelpText(
      'after',
      examples(
        'explain train',
        'explain -f tasks.yaml train --pod --gpu A100:2 --operator-flag platform=gke',
      ),
    )
    .action(lazily(async () => (await import('../commands/explain.ts')).explain));
}

function addImage(program: Command): void {
  const image = withConnection(
    program.command('image').description("build an environment's image on this machine"),
  );
  const build = image
    .command('build')
    .description('build and push the tag that the operator expects, unless it is there')
    .argument('[environments...]', 'default: every one that has imageBuild');
  withFiles(build, 'manifests to use instead of the cluster')
    .option('--registry <registry>', "for recipes that name none; the operator's --image-registry")
    .addOption(
      new Option('--tool <tool>', 'default: the first that is installed').choices(['docker', 'buildah']),
    )
    .option('--secret <id=file>', 'a build secret (default: the variable called ID); repeatable', repeatable)
    .option('--no-push', 'only build')
    .option('--force', 'build even if the tag exists')
    .option('--insecure', 'the registry speaks plain HTTP')
    .option('--dry-run', 'print the tag and the Dockerfile');
  withConnection(build).action(lazily(async () => (await import('../commands/image.ts')).build));
}

export function addAuthoringCommands(program: Command): void {
  addValidate(program);
  addExplain(program);
  addImage(program);
}
