// Runs in the control plane's network namespace, the only place from which etcd can be reached.
import { ETCD_URL } from './addresses.ts';

async function etcd(method: string, request: object): Promise<{ header: { revision: string } }> {
  const response = await fetch(`${ETCD_URL}/v3/kv/${method}`, {
    method: 'POST',
    body: JSON.stringify(request),
  });
  if (!response.ok) throw new Error(`etcd ${method}: ${await response.text()}`);
  return (await response.json()) as { header: { revision: string } };
}

// A write makes sure that there is a revision newer than the last compaction.
const { header } = await etcd('put', { key: btoa('/taskyard-test/compaction'), value: '' });
await etcd('compaction', { revision: header.revision, physical: true });
