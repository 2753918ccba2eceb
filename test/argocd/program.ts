import { join } from 'node:path';
import { goTool } from '../cluster/index.ts';

/** All of Argo CD is one program, which `ARGOCD_BINARY_NAME` turns into one of its parts. */
export async function argoCdProgram(): Promise<string> {
  return join(await goTool('test/cluster/tools/argocd', { takes: '5 minutes' }), 'cmd');
}
