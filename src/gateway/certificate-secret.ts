import { Label, MANAGER } from '../api/labels.ts';
import type { KubeClient } from '../kube/client.ts';
import { hasCode } from '../kube/errors.ts';
import { Secrets, type ObjectRef } from '../kube/resource.ts';
import { sameJson } from '../lib/json.ts';
import { renewCertificates, type Certificates } from './certificates.ts';

function recode(
  data: Record<string, string>,
  from: BufferEncoding,
  to: BufferEncoding,
): Record<string, string> {
  return Object.fromEntries(
    Object.entries(data).map(([key, text]) => [key, Buffer.from(text, from).toString(to)]),
  );
}

/**
 * The gateway's certificates, renewed if due. They are stored before they are used, so that a restart finds
 * the CA that running pods trust. A Secret that was deleted is written again from `inUse`.
 */
export async function syncCertificates(
  client: KubeClient,
  ref: ObjectRef,
  inUse?: Certificates,
): Promise<Certificates> {
  const secret = await client.get(Secrets, ref);
  const stored = secret && recode(secret.data ?? {}, 'base64', 'utf8');
  const certificates = await renewCertificates(stored ?? inUse ?? {}, Date.now());
  if (sameJson(stored, certificates)) return certificates;

  const data = recode(certificates, 'utf8', 'base64');
  try {
    if (secret) await client.update(Secrets, { ...secret, data });
    else await client.create(Secrets, { metadata: { ...ref, labels: { [Label.managedBy]: MANAGER } }, data });
    return certificates;
  } catch (error) {
    if (hasCode(error, 409)) return syncCertificates(client, ref, inUse);
    throw error;
  }
}
