import { TaskEnvironments } from './environment.ts';
import { TaskQueues } from './queue.ts';
import { TaskRuns } from './run.ts';
import { Tasks } from './task.ts';
import { Triggers } from './trigger.ts';

export const KINDS = [TaskEnvironments, Tasks, TaskRuns, Triggers, TaskQueues] as const;
