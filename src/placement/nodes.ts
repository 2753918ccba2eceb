import type { Context } from '../control/context.ts';
import { hasCode } from '../kube/errors.ts';
import type { Informer } from '../kube/informer.ts';
import { Nodes, resourcePath, type Node } from '../kube/resource.ts';
import { extendCatalogue } from './catalogue.ts';
import type { PlacementOptions } from './options.ts';
import { platformOfCluster, platformOfNode, type Platform } from './platforms.ts';
import type { Site } from './site.ts';

/** Keeps the labels and the Ready condition. The rest, mostly a list of images, is many times their size. */
function trim(node: Node): void {
  node.metadata.annotations = undefined;
  node.spec = undefined;
  node.status = { conditions: node.status?.conditions?.filter(({ type }) => type === 'Ready') };
}

/** When a node stopped being Ready; undefined while it is. */
export function unreadySince(node: Node): number | undefined {
  const ready = node.status?.conditions?.find(({ type }) => type === 'Ready');
  return ready?.status !== 'True' && ready?.lastTransitionTime
    ? Date.parse(ready.lastTransitionTime)
    : undefined;
}

/** The cluster's nodes and its platform. An operator that may not read nodes knows of none. */
export class NodeDirectory {
  readonly #context: Context;
  readonly #nodes: Informer<Node>;
  readonly #nodeCounts = new Map<Platform, number>();
  #site: Site;

  constructor(context: Context, { platform, devices, migStrategy, spotNodeLabels }: PlacementOptions) {
    this.#context = context;
    this.#nodes = context.informer(Nodes, { trim });
    this.#site = {
      platform: platform === 'auto' ? 'generic' : platform,
      devices: extendCatalogue(devices),
      migStrategy,
      spotLabels: spotNodeLabels,
    };
    if (platform === 'auto') {
      this.#nodes.onChange(({ object, previous, deleted }) =>
        this.#detect(previous, deleted ? undefined : object),
      );
    }
    context.onStart(() => this.#start());
  }

  get site(): Site {
    return this.#site;
  }

  get(name: string | undefined): Node | undefined {
    return name === undefined ? undefined : this.#nodes.get({ name });
  }

  onReadinessChange(listener: (name: string) => void): void {
    this.#nodes.onChange(({ object, previous, deleted }) => {
      if (deleted || unreadySince(object) !== (previous && unreadySince(previous)))
        listener(object.metadata.name);
    });
  }

  async #start(): Promise<void> {
    const { client, log, signal } = this.#context;
    const forbidden = await client.transport
      .text({ method: 'GET', path: resourcePath(Nodes), resource: Nodes.plural, query: { limit: 1 }, signal })
      .then(
        () => false,
        (error: unknown) => hasCode(error, 403),
      );
    if (!forbidden) return this.#nodes.start(signal);
    log.info(
      { platform: this.#site.platform },
      'not allowed to read nodes: going by the status of pods alone',
    );
  }

  #detect(before: Node | undefined, after: Node | undefined): void {
    if (before) this.#count(before, -1);
    if (after) this.#count(after, 1);
    const platform = platformOfCluster(this.#nodeCounts.keys());
    if (platform === this.#site.platform) return;
    this.#site = { ...this.#site, platform };
    this.#context.log.info({ platform }, 'platform detected');
  }

  #count(node: Node, change: number): void {
    const platform = platformOfNode(node.metadata.labels);
    const count = (this.#nodeCounts.get(platform) ?? 0) + change;
    if (count > 0) this.#nodeCounts.set(platform, count);
    else this.#nodeCounts.delete(platform);
  }
}
