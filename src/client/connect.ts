import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, dirname, join, resolve } from 'node:path';
import { KubeConfig, type User } from '@kubernetes/client-node';
import { KubeClient } from '../kube/client.ts';
import { errorMessage } from '../lib/text.ts';
import { DataClient } from '../store/client.ts';
import { ExecPlugin, type ExecConfig } from './exec-plugin.ts';

export interface ConnectOptions {
  kubeconfig?: string;
  context?: string;
  namespace?: string;
  /** A user to impersonate. */
  as?: string;
}

/** The cluster, as the caller's own credentials show it. */
export interface Connection {
  kube: KubeClient;
  data: DataClient;
  /** The one asked for, or else the context's. */
  namespace: string;
  context: string;
  server: string;
}

function loadFile(file: string): KubeConfig {
  const config = new KubeConfig();
  try {
    config.loadFromFile(file, { onInvalidEntry: 'filter' });
  } catch (error) {
    // Only the first line: a parser goes on to quote the file, with its secrets.
    throw new Error(`Cannot read the kubeconfig ${file}: ${errorMessage(error).split('\n')[0]}`);
  }
  for (const user of config.users) {
    const exec = user.exec as ExecConfig | undefined;
    if (exec?.command.includes('/')) exec.command = resolve(dirname(file), exec.command);
  }
  return config;
}

/** kubectl's rules: files that are missing are skipped, and the first file to define a name wins. */
export function readKubeConfig(file?: string): KubeConfig {
  const listed = process.env.KUBECONFIG?.split(delimiter).filter(Boolean) ?? [];
  const candidates = listed.length > 0 ? listed : [join(homedir(), '.kube', 'config')];
  const parts = (file ? [file] : candidates.filter((path) => existsSync(path))).map(loadFile);
  const config = new KubeConfig();
  if (parts.length > 0) {
    config.loadFromOptions({
      clusters: parts.flatMap(({ clusters }) => clusters),
      contexts: parts.flatMap(({ contexts }) => contexts),
      users: parts.flatMap(({ users }) => users),
      currentContext: parts.find(({ currentContext }) => currentContext)?.currentContext ?? '',
    });
  } else if (process.env.KUBERNETES_SERVICE_HOST) {
    config.loadFromCluster();
  } else {
    throw new Error(
      `There is no kubeconfig at ${candidates.join(' or ')}. Set KUBECONFIG, or try \`taskyard run --local\`.`,
    );
  }
  return config;
}

/** Sends nothing: the first request finds out whether the cluster is there. */
export function connect(options: ConnectOptions = {}): Connection {
  const all = readKubeConfig(options.kubeconfig);
  const name = options.context ?? all.currentContext;
  const context = all.getContextObject(name);
  if (!context) {
    const known = all.contexts.map((candidate) => candidate.name).join(', ') || 'none';
    throw new Error(
      `The kubeconfig has no ${name ? `context ${name}` : 'current context'}. Choose one with --context: ${known}.`,
    );
  }
  const cluster = all.getCluster(context.cluster);
  if (!cluster)
    throw new Error(`The kubeconfig has no cluster ${context.cluster}, which the context ${name} names.`);
  const { exec, ...user }: User = all.getUser(context.user) ?? { name: context.user };

  const chosen = new KubeConfig();
  chosen.loadFromOptions({
    // The library wants this flag before it speaks plain HTTP, as to `kubectl proxy`.
    clusters: [cluster.server.startsWith('http:') ? { ...cluster, skipTLSVerify: true } : cluster],
    users: [{ ...user, impersonateUser: options.as ?? user.impersonateUser }],
    contexts: [context],
    currentContext: name,
  });
  if (exec) chosen.addAuthenticator(new ExecPlugin(exec as ExecConfig, cluster));
  const kube = new KubeClient(chosen);
  const namespace = options.namespace || context.namespace || 'default';
  return { kube, data: new DataClient(kube), namespace, context: name, server: cluster.server };
}
