import type { Settings } from '../api/run-config.ts';
import type { Constraints } from './constraints.ts';
import { CONVENTIONS, type NodeLabel } from './platforms.ts';
import type { Site } from './site.ts';

export type Capacity = 'spot' | 'on-demand';
type SpotSettings = Pick<Settings, 'interruptible' | 'spot'>;

function spotLabels(site: Site): NodeLabel[] {
  return [...site.spotLabels, ...CONVENTIONS[site.platform].spot];
}

export function spotConstraints({ interruptible, spot }: SpotSettings, site: Site): Constraints {
  const labels = spotLabels(site);
  if (!interruptible) {
    // NotIn also matches a node that lacks the label, which is how most clouds mark on-demand.
    const onDemand = labels.map(({ key, value }) => ({ key, operator: 'NotIn', values: [value] }));
    return { anyOf: [onDemand], tolerations: [] };
  }
  const terms = labels.map(({ key, value }) => [{ key, operator: 'In', values: [value] }]);
  const tolerations = labels.map((label) => ({ ...label, operator: 'Equal', effect: 'NoSchedule' }));
  return spot?.require ? { anyOf: terms, tolerations } : { anyOf: [], preferred: terms, tolerations };
}

/** The capacity that the constraints leave no choice about. */
export function requiredCapacity({ interruptible, spot }: SpotSettings): Capacity | undefined {
  if (!interruptible) return 'on-demand';
  return spot?.require ? 'spot' : undefined;
}

export function capacityOfNode(labels: Readonly<Record<string, string>>, site: Site): Capacity {
  return spotLabels(site).some(({ key, value }) => labels[key] === value) ? 'spot' : 'on-demand';
}
