import { z } from 'zod';
import { allSettings } from '../api/settings.ts';
import { countFlag, durationFlag, jsonFlag, type OptionsOf } from '../control/options.ts';
import { DEFAULT_IMAGE } from './resolve.ts';

const workers = countFlag.refine((count) => count > 0, 'must be at least 1');

export const runOptions = {
  defaultImage: z
    .string()
    .min(1)
    .default(DEFAULT_IMAGE)
    .describe('The image of an environment that names none.'),
  runDefaults: jsonFlag(allSettings)
    .prefault('{}')
    .describe('Settings that lie under all three levels, as JSON.'),
  maxSystemRetries: countFlag.prefault('10').describe('Retries that one run gets for system failures.'),
  stuckGracePeriod: durationFlag
    .prefault('3m')
    .describe('How long an attempt waits for an image that will not pull, or for a missing Secret.'),
  cliRunTtl: durationFlag.prefault('7d').describe('How long a finished run that the CLI created is kept.'),
  runWorkers: workers
    .prefault('64')
    .describe('Runs that are reconciled at once. It bounds the requests in flight to the API server.'),
  runWorkersPerNamespace: workers
    .prefault('3')
    .describe(
      'Those that one namespace gets while another has work. More gives a flood more of the API server.',
    ),
};
export type RunOptions = OptionsOf<typeof runOptions>;
