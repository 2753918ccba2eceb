import { join } from 'node:path';
import { helm, kubectl } from './clients.ts';
import { projectRoot } from './host/paths.ts';
import { progress } from './host/run.ts';

export const CHART = join(projectRoot, 'charts/taskyard');
export const OPERATOR_NAMESPACE = 'taskyard-system';

/** Several checkouts can test their own operators on one cluster, each under a name of its own. Then none is installed. */
export const instance = process.env.TASKYARD_TEST_INSTANCE || undefined;

/** Leaves out every namespace with "--" in its name: those are for tests that bring their own operator. */
const SERVED = '^(?!.*--)';

export function imageValues(image: string): { repository: string; tag: string } {
  const colon = image.lastIndexOf(':');
  return { repository: image.slice(0, colon), tag: image.slice(colon + 1) };
}

/** Installs or upgrades the operator as users do: from its image, by its chart, under its own RBAC. */
export async function installOperator(image: string): Promise<void> {
  progress('Installing the operator with its Helm chart');
  const labels = { 'pod-security.kubernetes.io/enforce': 'restricted' };
  const namespace = { apiVersion: 'v1', kind: 'Namespace', metadata: { name: OPERATOR_NAMESPACE, labels } };
  await kubectl(['apply', '-f', '-'], { input: JSON.stringify(namespace) });
  const values = {
    image: imageValues(image),
    config: { namespacePattern: SERVED, platform: 'generic' },
  };
  // The CRDs may have come from kubectl before.
  const flags = [
    '--namespace',
    OPERATOR_NAMESPACE,
    '--values=-',
    '--take-ownership',
    '--force-conflicts',
    '--wait',
  ];
  await helm(['upgrade', '--install', 'taskyard', CHART, ...flags], { input: JSON.stringify(values) });
}

export const operatorLog = (): Promise<string> =>
  kubectl(['logs', '--namespace', OPERATOR_NAMESPACE, 'deployment/taskyard', '--tail=5000']);
