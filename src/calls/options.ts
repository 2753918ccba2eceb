import { countFlag, type OptionsOf } from '../control/options.ts';

export const callOptions = {
  maxCallDepth: countFlag.prefault('32').describe('How deep calls may nest. It ends a runaway recursion.'),
};
export type CallOptions = OptionsOf<typeof callOptions>;
