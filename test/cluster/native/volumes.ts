import { randomBytes } from 'node:crypto';
import { mkdirSync, rmSync } from 'node:fs';
import { statePath } from '../host/paths.ts';
import { callApi } from './api.ts';

const VOLUMES = '/api/v1/persistentvolumes';
const LABEL = 'test.taskyard.dev/spare';
const SPARES = 12;

/**
 * The cluster has no provisioner, so it keeps spare volumes for claims that name no class. All nodes share
 * the machine's disk, which makes every volume ReadWriteMany. This also erases the ones that were released.
 */
export async function replenishVolumes(): Promise<void> {
  const { items } = JSON.parse(await callApi('GET', `${VOLUMES}?labelSelector=${LABEL}`)) as {
    items: { metadata: { name: string }; status: { phase: string } }[];
  };
  for (const { metadata } of items.filter(({ status }) => status.phase === 'Released')) {
    await callApi('DELETE', `${VOLUMES}/${metadata.name}`);
    rmSync(statePath('volumes', metadata.name), { recursive: true, force: true });
  }
  const available = items.filter(({ status }) => status.phase === 'Available').length;
  for (let count = available; count < SPARES; count++)
    await createVolume(`local-${randomBytes(4).toString('hex')}`);
}

async function createVolume(name: string): Promise<void> {
  const path = statePath('volumes', name);
  mkdirSync(path, { recursive: true });
  const everyNode = { matchExpressions: [{ key: 'kubernetes.io/hostname', operator: 'Exists' }] };
  await callApi('POST', VOLUMES, {
    metadata: { name, labels: { [LABEL]: 'true' } },
    spec: {
      capacity: { storage: '100Gi' },
      accessModes: ['ReadWriteOnce', 'ReadWriteMany'],
      local: { path },
      nodeAffinity: { required: { nodeSelectorTerms: [everyNode] } },
    },
  });
}
