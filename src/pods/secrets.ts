import type { V1EnvVar, V1Volume, V1VolumeMount } from '@kubernetes/client-node';
import type { SecretRef } from '../api/settings.ts';

export function secretVariable({ key, asEnvVar, mount }: SecretRef): string | undefined {
  return asEnvVar ?? (mount === undefined ? key.toUpperCase().replaceAll(/[-.]/g, '_') : undefined);
}

export function secretDirectory({ mount }: SecretRef): string | undefined {
  return mount?.replace(/\/+$/, '');
}

export function secretEnv(secrets: readonly SecretRef[] = []): V1EnvVar[] {
  return secrets.flatMap((secret) => {
    const name = secretVariable(secret);
    return name === undefined
      ? []
      : [{ name, valueFrom: { secretKeyRef: { name: secret.name, key: secret.key } } }];
  });
}

export interface Mount {
  volume: V1Volume;
  mount: V1VolumeMount;
}

/** One projected volume for each directory, so that keys of several Secrets can share it. */
export function secretMounts(secrets: readonly SecretRef[] = []): Mount[] {
  const directories = new Set(secrets.flatMap((secret) => secretDirectory(secret) ?? []));
  return Array.from(directories, (mountPath, index) => {
    const name = `taskyard-secrets-${index}`;
    const sources = secrets
      .filter((secret) => secretDirectory(secret) === mountPath)
      .map((secret) => ({ secret: { name: secret.name, items: [{ key: secret.key, path: secret.key }] } }));
    return { volume: { name, projected: { sources } }, mount: { name, mountPath, readOnly: true } };
  });
}
