import { appendFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { projectRoot } from '../../cluster/index.ts';
import { OperatorProcess } from './operator.ts';
import { TestNamespace } from './namespace.ts';
import { instance, randomSuffix, session, shareSession } from './session.ts';

/** Starts the operator that serves the `ns` of every test, and returns what stops it. */
export async function startSharedOperator(image: string): Promise<() => Promise<void>> {
  const prefix = `${instance ?? 'test'}--${randomSuffix()}-`;
  const home = await new TestNamespace(`${prefix}system`).create();
  const logFile = join(projectRoot, '.cluster/operator.log');
  writeFileSync(logFile, '');
  const operator = await OperatorProcess.create(
    { 'namespace-pattern': `^${prefix}`, 'operator-namespace': home.name, 'agent-image': image },
    { onOutput: (text) => appendFileSync(logFile, text) },
  );
  const { url, store, gateway } = operator;
  shareSession({ image, prefix, process: { logFile, url, store, gatewayPort: gateway.port } });
  if (existsSync(join(projectRoot, 'src/operator/main.ts'))) await operator.start();
  return async () => {
    await operator.dispose();
    await home.remove();
  };
}

export const sharedOperator = {
  log: (): Promise<string> => Promise.resolve(readFileSync(session().process!.logFile, 'utf8')),
  metrics: async (): Promise<string> => (await fetch(`${session().process!.url}/metrics`)).text(),
};
