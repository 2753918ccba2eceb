import { countFlag, type OptionsOf } from '../control/options.ts';

export const queueOptions = {
  maxConcurrentAttempts: countFlag
    .prefault('0')
    .describe('Attempts at once over all namespaces, shared among queues by their priority. 0 is no limit.'),
};
export type QueueOptions = OptionsOf<typeof queueOptions>;
