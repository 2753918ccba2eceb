// An operator's flags decide part of every pod. They are read from its Deployment, or given with --operator-flag.
import type { V1Container, V1Deployment, V1PodTemplateSpec } from '@kubernetes/client-node';
import type { KubeClient } from '../kube/client.ts';
import { hasCode } from '../kube/errors.ts';
import { resource, type KubeObject, type Wire } from '../kube/resource.ts';
import { FLAGS, parseConfig, type Config } from '../operator/config.ts';
import { extendCatalogue } from '../placement/catalogue.ts';
import type { Catalog } from './catalog.ts';
import { CommandError } from './errors.ts';
import { offer } from './suggest.ts';
import type { OperatorRules } from './validate/meaning.ts';

export type Deployment = Omit<Wire<V1Deployment>, 'metadata'> & KubeObject;

export interface Operator {
  deployment: Deployment;
  flags: string[];
}

const Deployments = resource<Deployment>('apps/v1', 'Deployment', 'deployments');
const OPERATOR_SELECTOR = 'app.kubernetes.io/name=taskyard,app.kubernetes.io/component=operator';
const FLAG_NAMES = FLAGS.map(({ name }) => name.slice(2));

function nameOf(flag: string): string {
  return flag.replace(/^--|=[^]*/g, '');
}

/** Each flag is `name=value`, with or without its dashes. The last of a name wins. */
export function operatorConfig(flags: readonly string[] = []): Config {
  const unknown = flags.map(nameOf).find((name) => !FLAG_NAMES.includes(name));
  if (unknown !== undefined)
    throw new CommandError(`The operator has no flag ${unknown}.`, offer(unknown, FLAG_NAMES));
  return parseConfig(flags.map((flag) => flag.replace(/^(--)?/, '--')));
}

export function rulesOf({
  platform,
  devices,
  migStrategy,
  spotNodeLabels,
  runDefaults,
}: Config): OperatorRules {
  return {
    defaults: runDefaults,
    site: {
      platform: platform === 'auto' ? 'generic' : platform,
      devices: extendCatalogue(devices),
      migStrategy,
      spotLabels: spotNodeLabels,
    },
  };
}

function variablesOf(
  container: Wire<V1Container>,
  template: Wire<V1PodTemplateSpec>,
  namespace: string,
): Map<string, string> {
  const variables = new Map<string, string>();
  for (const { name, value, valueFrom } of container.env ?? []) {
    const path = valueFrom?.fieldRef?.fieldPath ?? '';
    const annotation = /^metadata\.annotations\['(.+)'\]$/.exec(path)?.[1] ?? '';
    const expanded = value?.replace(/\$\((\w+)\)/g, (whole, other: string) => variables.get(other) ?? whole);
    const known =
      expanded ?? (path === 'metadata.namespace' ? namespace : template.metadata?.annotations?.[annotation]);
    if (known) variables.set(name, known);
  }
  return variables;
}

/** Those that this release knows, from the variables and then the arguments. */
function flagsOf({ metadata, spec }: Deployment): string[] {
  const container = spec?.template.spec?.containers.find(({ name }) => name === 'operator');
  if (!spec || !container) return [];
  const variables = variablesOf(container, spec.template, metadata.namespace ?? '');
  return [
    ...FLAGS.filter(({ variable }) => variables.has(variable)).map(
      ({ name, variable }) => `${name}=${variables.get(variable)}`,
    ),
    ...(container.args ?? []).filter((flag) => flag.includes('=') && FLAG_NAMES.includes(nameOf(flag))),
  ];
}

/** Undefined if the caller may not look. */
export async function findOperators(kube: KubeClient, namespace?: string): Promise<Operator[] | undefined> {
  for (const where of namespace ? [namespace] : [undefined, 'taskyard-system']) {
    try {
      const deployments = await kube.list(Deployments, {
        namespace: where,
        labelSelector: OPERATOR_SELECTOR,
      });
      return deployments.map((deployment) => ({ deployment, flags: flagsOf(deployment) }));
    } catch (error) {
      if (!hasCode(error, 403)) throw error;
    }
  }
  return undefined;
}

export function serves({ flags }: Operator, namespace: string): boolean {
  const { namespaces, namespacePattern } = operatorConfig(
    flags.filter((flag) => nameOf(flag).startsWith('namespace')),
  );
  return (namespaces?.includes(namespace) ?? true) && (namespacePattern?.test(namespace) ?? true);
}

/** The flags of the operator that serves a catalog, as far as they can be known, under those that were given. */
export async function configFor(
  { connection, namespace }: Catalog,
  given: readonly string[] = [],
): Promise<{ config: Config; operator?: Operator }> {
  const operator =
    connection && (await findOperators(connection.kube))?.find((one) => serves(one, namespace));
  return { config: operatorConfig([...(operator?.flags ?? []), ...given]), operator };
}
