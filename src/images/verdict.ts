import type { Readiness } from '../control/status.ts';
import { BUILD_CONTAINER, type Build } from './job.ts';
import type { Progress } from './progress.ts';

export type ImageState = { image: string } | (Readiness & { state: 'waiting' | 'stalled' });

function waiting(reason: string, message: string): ImageState {
  return { state: 'waiting', reason, message };
}

function starting({ recipe, jobName }: Build, cause: string | undefined): ImageState {
  if (cause) return waiting('BuildPending', `The Job ${jobName} cannot start yet: ${cause}`);
  const secrets = new Set(
    [recipe.registrySecret ?? [], (recipe.buildSecrets ?? []).map(({ name }) => name)].flat(),
  );
  const needs =
    secrets.size > 0 ? ` It waits for these Secrets, if they are missing: ${[...secrets].join(', ')}.` : '';
  return waiting('BuildPending', `Starting the Job ${jobName}.${needs}`);
}

/** What an environment says of its build. */
export function imageState(build: Build, progress: Progress): ImageState {
  const { plan, recipe, jobName } = build;
  switch (progress.state) {
    case 'done':
      return { image: `${plan.image}@${progress.digest}` };
    case 'starting':
      return starting(build, progress.cause);
    case 'looking':
      return recipe.builder === 'local'
        ? waiting('WaitingForImage', `Waiting for ${plan.image}. Run taskyard image build to push it.`)
        : waiting('Building', `Asking the registry for ${plan.image}.`);
    case 'building':
      return waiting(
        'Building',
        `Building ${plan.image}. See kubectl logs -f job/${jobName} -c ${BUILD_CONTAINER}`,
      );
    case 'interrupted':
      return waiting(
        'RegistryUnavailable',
        `Could not look up ${plan.image}: ${progress.message}. It will be tried again.`,
      );
    case 'failed':
      return {
        state: 'stalled',
        reason: 'BuildFailed',
        message: `The build failed. Edit imageBuild, or delete the Job ${jobName} to try again.\n${progress.message}`,
      };
  }
}
