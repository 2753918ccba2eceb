import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { resourcePath, Services } from '../../../src/kube/resource.ts';
import { projectRoot } from '../../cluster/index.ts';
import { installOperator, instance, OPERATOR_NAMESPACE, operatorLog } from '../../cluster/install.ts';
import { api } from './api.ts';
import { TestNamespace } from './namespace.ts';
import { OperatorProcess } from './operator.ts';
import { randomSuffix, session, shareSession } from './session.ts';

/** Starts the operator that serves the `ns` of every test, and returns what stops it. */
export async function startSharedOperator(image: string): Promise<() => Promise<void>> {
  if (instance) return startProcess(image, `${instance}--${randomSuffix()}-`);
  await installOperator(image);
  shareSession({ image, prefix: 'test-' });
  return () => Promise.resolve();
}

async function startProcess(image: string, prefix: string): Promise<() => Promise<void>> {
  const home = await new TestNamespace(`${prefix}system`).create();
  const logFile = join(projectRoot, '.cluster/operator.log');
  writeFileSync(logFile, '');
  const operator = await OperatorProcess.create(
    { 'namespace-pattern': `^${prefix}`, 'operator-namespace': home.name, 'agent-image': image },
    { onOutput: (text) => appendFileSync(logFile, text) },
  );
  const stop = async () => {
    await operator.dispose();
    await home.remove();
  };
  const { url, store, gateway } = operator;
  shareSession({ image, prefix, process: { logFile, url, store, gatewayPort: gateway.port } });
  await operator.start().catch(async (error: unknown) => {
    await stop();
    throw error;
  });
  return stop;
}

export const sharedOperator = {
  async log(): Promise<string> {
    const { process } = session();
    return process ? readFileSync(process.logFile, 'utf8') : operatorLog();
  },

  async metrics(): Promise<string> {
    const { process } = session();
    if (process) return (await fetch(`${process.url}/metrics`)).text();
    const proxy = resourcePath(Services, OPERATOR_NAMESPACE, 'taskyard:http', 'proxy');
    return api().transport.text({ method: 'GET', path: `${proxy}/metrics` });
  },
};
