import manifest from '../../../package.json' with { type: 'json' };
import { Label } from '../../api/labels.ts';
import { TaskRuns } from '../../api/run.ts';
import type { Connection } from '../../client/connect.ts';
import { followRun } from '../../client/follow.ts';
import { objectKey, Pods, type Pod } from '../../kube/resource.ts';
import { errorMessage, plural } from '../../lib/text.ts';
import { findOperators, operatorConfig, serves, type Operator } from '../operator-config.ts';
import { elapsed } from '../terminal/format.ts';
import { failed, ok, unknown, warning, type Verdict } from './check.ts';

/** No such Task need exist: the run is aborted from the start. */
const PROBE_TASK = 'taskyard-doctor';

export function troubleOf({ metadata, status }: Pod): string | undefined {
  const unscheduled = status?.conditions?.find(
    ({ type, status: holds }) => type === 'PodScheduled' && holds === 'False',
  );
  if (unscheduled) return `${metadata.name} cannot be scheduled: ${unscheduled.message}`;
  const container = status?.containerStatuses?.find(({ ready }) => !ready);
  if (!container) return undefined;
  const { waiting } = container.state ?? {};
  const exit = container.state?.terminated ?? container.lastState?.terminated;
  const lastWords =
    exit && `${exit.reason}, exit code ${exit.exitCode}: ${exit.message?.trim().split('\n').at(-1) ?? ''}`;
  return `${metadata.name} is ${waiting?.reason ?? 'not ready'}. ${lastWords ?? waiting?.message ?? ''}`.trim();
}

async function checkOne({ kube }: Connection, { deployment, flags }: Operator): Promise<Verdict[]> {
  const { metadata, spec, status } = deployment;
  const [wanted, ready] = [spec?.replicas ?? 1, status?.readyReplicas ?? 0];
  const summary = `${objectKey(metadata)}: ${ready} of ${plural(wanted, 'replica')} ready`;
  const verdicts: Verdict[] = [];
  if (wanted > 0 && ready >= wanted) verdicts.push(ok(summary));
  else {
    const labelSelector = Object.entries(spec?.selector.matchLabels ?? {})
      .map((pair) => pair.join('='))
      .join(',');
    const pods = await kube.list(Pods, { namespace: metadata.namespace, labelSelector }).catch(() => []);
    const refusal = status?.conditions?.find(({ type }) => type === 'ReplicaFailure')?.message;
    const cause =
      wanted === 0 ? 'It is scaled to zero.' : (pods.map(troubleOf).find(Boolean) ?? refusal ?? '');
    const advice = `See: kubectl -n ${metadata.namespace} describe deployment ${metadata.name}`;
    verdicts.push((ready === 0 ? failed : warning)(`${summary}. ${cause}`.trim(), advice));
  }
  const version = metadata.labels?.['app.kubernetes.io/version'];
  if (version && version !== manifest.version)
    verdicts.push(warning(`It is release ${version}, and this program is ${manifest.version}.`));
  const { gatewayUrl, agentImage } = operatorConfig(flags);
  if (!gatewayUrl || !agentImage)
    verdicts.push(warning('It can run only plain pods.', 'Set --gateway-url and --agent-image.'));
  return verdicts;
}

export async function checkDeployment(
  connection: Connection,
  operatorNamespace?: string,
): Promise<Verdict[]> {
  const { kube, namespace } = connection;
  const operators = await findOperators(kube, operatorNamespace);
  if (!operators) return [unknown('You may not list Deployments.')];
  const serving = operators.filter((operator) => serves(operator, namespace));
  if (serving.length === 0) {
    const others = operators.map(({ deployment }) => objectKey(deployment.metadata)).join(', ');
    const advice = 'That is fine if the operator runs elsewhere, as with `taskyard operator`.';
    return [
      warning(
        others ? `None serves ${namespace}; other namespaces have ${others}.` : 'None was found.',
        advice,
      ),
    ];
  }
  const verdicts = (await Promise.all(serving.map((operator) => checkOne(connection, operator)))).flat();
  if (serving.length > 1)
    verdicts.push(failed(`${serving.length} operators serve ${namespace}.`, 'Give each its own namespaces.'));
  return verdicts;
}

/** Shows that some operator leads, watches the namespace and may write to it, and starts no pod. */
export async function checkOperator({ kube, namespace }: Connection, patienceMs: number): Promise<Verdict[]> {
  const began = performance.now();
  const probe = await kube.create(TaskRuns, {
    metadata: { namespace, generateName: `${PROBE_TASK}-`, labels: { [Label.createdBy]: 'cli' } },
    spec: { task: PROBE_TASK, abort: true, ttlAfterFinished: 60 },
  });
  try {
    const { status } = await followRun(kube, probe, { signal: AbortSignal.timeout(patienceMs) });
    if (status) return [ok(`it answered a test run in ${elapsed(performance.now() - began)}`)];
    const advice = 'Start an operator for this namespace, or read the log of the one that should serve it.';
    return [failed(`None took up a test run in ${namespace} within ${elapsed(patienceMs)}.`, advice)];
  } finally {
    await kube.delete(TaskRuns, probe.metadata).catch(() => undefined);
  }
}

export async function checkStore({ data, namespace }: Connection): Promise<Verdict[]> {
  return data.listCache(namespace, PROBE_TASK).then(
    () => [ok("reached through the operator's Service")],
    (error: unknown) => [
      failed(
        errorMessage(error),
        'Large inputs and outputs, reports and `taskyard cache` need it. See docs/store.md.',
      ),
    ],
  );
}
