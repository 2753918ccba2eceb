// No message has a position or a count in it: each change would be a write for every waiting run.
import { plural } from '../lib/text.ts';
import type { AdmissionVerdict } from '../runs/ports.ts';
import type { Obstacle } from './dispatcher.ts';

export function waitVerdict(obstacle: Obstacle, queue: string | undefined): AdmissionVerdict {
  const name = `TaskQueue "${queue}"`;
  if (obstacle === 'missing') {
    return { kind: 'wait', reason: 'QueueNotFound', message: `${name} does not exist. Apply it.` };
  }
  if (obstacle === 'paused') {
    return { kind: 'wait', reason: 'QueuePaused', message: `${name} is paused. Set its paused to false.` };
  }
  const limit = obstacle === 'overall' ? "the operator's --max-concurrent-attempts" : `its ${obstacle}`;
  const message = `Waiting for its turn${queue ? ` in ${name}` : ''}, because of ${limit}.`;
  return { kind: 'wait', reason: 'QueueLimit', message };
}

export function fullVerdict(depth: number, queue: string | undefined): AdmissionVerdict {
  const message = `TaskQueue "${queue}" is full: its depth lets ${plural(depth, 'run')} wait. Create the run again later, or raise the depth.`;
  return { kind: 'refused', reason: 'QueueFull', message };
}
