import { DEVICES, type Device } from './catalogue.ts';
import type { NodeLabel, Platform } from './platforms.ts';

/** What placement must know of a cluster. */
export interface Site {
  platform: Platform;
  devices: readonly Device[];
  /** How NVIDIA's device plugin advertises MIG partitions. GKE has its own way. */
  migStrategy: 'single' | 'mixed';
  /** Labels of spot nodes, beside the platform's. */
  spotLabels: readonly NodeLabel[];
}

/** For work without a cluster, such as offline validation. */
export const DEFAULT_SITE: Site = {
  platform: 'generic',
  devices: DEVICES,
  migStrategy: 'single',
  spotLabels: [],
};
