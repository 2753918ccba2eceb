// The API server silently drops status fields that an outdated CRD lacks, which would break the guarantees.
// The check reads the OpenAPI document, for which no rights are needed, and lets a newer CRD pass.
import { rootSchema, type JsonSchema } from '../api/crd.ts';
import { KINDS } from '../api/kinds.ts';
import { API_VERSION } from '../api/labels.ts';
import type { KubeClient } from '../kube/client.ts';
import { isNotFound } from '../kube/errors.ts';
import { errorMessage } from '../lib/text.ts';
import { pause } from '../lib/time.ts';
import { StartupError } from './config.ts';

/** CRDs that are applied together with the operator take a moment to be published. */
const PATIENCE_MS = 15_000;

function missingFields(wanted: JsonSchema, installed: JsonSchema | undefined, path: string): string[] {
  if (!installed) return [path];
  const element = (schema: JsonSchema): JsonSchema | undefined =>
    schema.items ??
    (typeof schema.additionalProperties === 'object' ? schema.additionalProperties : undefined);
  const wantedElement = element(wanted);
  if (wantedElement?.properties) return missingFields(wantedElement, element(installed), `${path}[]`);
  return Object.entries(wanted.properties ?? {}).flatMap(([name, field]) =>
    missingFields(field, installed.properties?.[name], `${path}.${name}`),
  );
}

/** The kinds and fields that this operator has and the published schemas lack. */
export function missingFromCluster(schemas: Record<string, JsonSchema>): string[] {
  return KINDS.flatMap((kind) =>
    missingFields(rootSchema(kind), schemas[`dev.taskyard.v1.${kind.kind}`], kind.kind),
  );
}

async function publishedSchemas(
  client: KubeClient,
  signal: AbortSignal,
): Promise<Record<string, JsonSchema>> {
  try {
    const path = `/openapi/v3/apis/${API_VERSION}`;
    const document = await client.transport.text({ method: 'GET', path, resource: 'openapi', signal });
    return (JSON.parse(document) as { components: { schemas: Record<string, JsonSchema> } }).components
      .schemas;
  } catch (error) {
    if (isNotFound(error)) return {};
    throw error;
  }
}

export async function checkCrds(client: KubeClient, signal: AbortSignal): Promise<void> {
  const giveUpAt = Date.now() + PATIENCE_MS;
  while (!signal.aborted) {
    let obstacle: string;
    try {
      const missing = missingFromCluster(await publishedSchemas(client, signal));
      if (missing.length === 0) return;
      obstacle =
        `The cluster's Taskyard CRDs are missing or outdated: they lack ${missing.slice(0, 5).join(', ')}. ` +
        'Install those of this release with `helm upgrade` or `kubectl apply -f crds/`.';
    } catch (error) {
      obstacle = `Cannot reach the API server: ${errorMessage(error)}. Check --kubeconfig or the service account.`;
    }
    if (Date.now() > giveUpAt) throw new StartupError(obstacle);
    await pause(500, signal);
  }
}
