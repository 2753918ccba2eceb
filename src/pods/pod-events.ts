import type { Context } from '../control/context.ts';
import { hasCode } from '../kube/errors.ts';
import { Events, type Event, type Pod } from '../kube/resource.ts';
import { errorMessage } from '../lib/text.ts';
import { podCondition } from './pod.ts';

const SOON_MS = 2000;
const LATE_MS = 30_000;

export interface Reading {
  events: readonly Event[];
  nextAt: number;
}

/** Whether a pod mounts anything that may be missing. */
function mountsOtherObjects(pod: Pod): boolean {
  return (pod.spec?.volumes ?? []).some(({ name, emptyDir, downwardAPI, image, projected }) => {
    if (!projected) return !(emptyDir ?? downwardAPI ?? image);
    return (
      !name.startsWith('kube-api-access') && projected.sources?.some((from) => from.secret ?? from.configMap)
    );
  });
}

/** Reads the Events of single pods on demand. A watch would bring in those of the whole cluster. */
export class PodEvents {
  readonly #context: Context;
  readonly #readings = new Map<string, Reading>();

  constructor(context: Context) {
    this.#context = context;
    context.pods.onChange(({ object, deleted }) => {
      if (deleted || object.status?.phase !== 'Pending') this.#readings.delete(object.metadata.uid);
    });
  }

  /** An operator without the right to list Events sees none. */
  async read({ metadata }: Pod): Promise<Event[]> {
    const selector = { namespace: metadata.namespace, fieldSelector: `involvedObject.uid=${metadata.uid}` };
    try {
      return await this.#context.client.list(Events, selector);
    } catch (error) {
      if (hasCode(error, 403)) return [];
      throw error;
    }
  }

  /** For a pod that is slow to start. It reads ever more rarely, and never for a pod that starts in good time. */
  async poll(pod: Pod, now: number): Promise<Reading> {
    const { uid, creationTimestamp } = pod.metadata;
    const scheduled = Date.parse(podCondition(pod, 'PodScheduled')?.lastTransitionTime ?? creationTimestamp);
    const first = { events: [], nextAt: scheduled + (mountsOtherObjects(pod) ? SOON_MS : LATE_MS) };
    const last = this.#readings.get(uid) ?? first;
    if (now < last.nextAt) return last;
    const events = await this.read(pod).catch((error: unknown) => {
      this.#context.log.debug({ error: errorMessage(error) }, "could not read a pod's Events");
      return last.events;
    });
    const reading = { events, nextAt: now + Math.min(Math.max((now - scheduled) / 4, SOON_MS), LATE_MS) };
    if (this.#context.pods.get(pod.metadata)?.status?.phase === 'Pending') this.#readings.set(uid, reading);
    return reading;
  }
}
