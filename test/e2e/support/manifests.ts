import { API_VERSION } from '../../../src/api/labels.ts';
import type { Manifest } from './api.ts';

export const BUSYBOX = 'busybox:1.37';
export const PYTHON = 'python:3.12-slim';
export const NODE = 'node:24-slim';
export const ALPINE = 'alpine:3.22';

const manifestOf =
  (kind: string) =>
  (name: string, spec: object = {}, metadata: object = {}): Manifest => ({
    apiVersion: API_VERSION,
    kind,
    metadata: { name, ...metadata },
    spec,
  });

export const environment = manifestOf('TaskEnvironment');
export const task = manifestOf('Task');
export const taskRun = manifestOf('TaskRun');
export const trigger = manifestOf('Trigger');
export const taskQueue = manifestOf('TaskQueue');
