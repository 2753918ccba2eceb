import type { Command, Option } from 'commander';

export interface Candidate {
  value: string;
  description?: string;
}

/** What has been typed before the word that is being completed. */
export interface Typed {
  command: Command;
  args: string[];
  /** The values of the flags, by their attribute names. */
  flags: Record<string, string[]>;
  /** A flag that still lacks its value. */
  pending?: Option;
}
