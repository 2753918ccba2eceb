import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe } from 'vitest';
import { parse } from 'yaml';
import { Nodes, Pods } from '../../src/kube/resource.ts';
import { api, BUSYBOX, currentCluster, kubectl, test, type TestNamespace, waitFor } from './support/index.ts';
import {
  applyClusterWide,
  attemptPod,
  endings,
  startedPod,
  startScript,
  waitForReason,
} from './support/pods.ts';

const GPU = 'nvidia.com/gpu';
const GKE_GPU = 'cloud.google.com/gke-accelerator';
const GKE_SPOT = 'cloud.google.com/gke-spot';

const taint = (key: string, value: string) => ({ key, value, effect: 'NoSchedule' as const });

/** A kubeconfig with every right in one namespace, and none over nodes. */
async function confinedKubeconfig(ns: TestNamespace, directory: string): Promise<string> {
  const rbac = { apiVersion: 'rbac.authorization.k8s.io/v1', metadata: { name: 'operator' } };
  await ns.apply(
    { ...rbac, kind: 'Role', rules: [{ apiGroups: ['*'], resources: ['*'], verbs: ['*'] }] },
    {
      ...rbac,
      kind: 'RoleBinding',
      roleRef: { apiGroup: 'rbac.authorization.k8s.io', kind: 'Role', name: 'operator' },
      subjects: [{ kind: 'ServiceAccount', name: 'default' }],
    },
  );
  const config = parse(readFileSync(currentCluster().kubeconfig, 'utf8')) as { users: { user: object }[] };
  config.users[0]!.user = { token: (await ns.kubectl(['create', 'token', 'default'])).trim() };
  const file = join(directory, 'kubeconfig');
  writeFileSync(file, JSON.stringify(config));
  return file;
}

describe.concurrent('placement', { tags: 'native' }, () => {
  test('accelerator tasks land on the nodes of each cloud, and others do not', async ({
    addNode,
    startOperator,
    expect,
  }) => {
    const [gpuNode, tpuNode] = await Promise.all([
      addNode({
        labels: { [GKE_GPU]: 'nvidia-tesla-a100' },
        taints: [taint(GPU, 'present')],
        extendedResources: { [GPU]: 8, 'amd.com/gpu': 8, 'aws.amazon.com/neuron': 16, 'example.com/npu': 1 },
      }),
      addNode({
        labels: {
          'cloud.google.com/gke-tpu-accelerator': 'tpu-v5-lite-podslice',
          'cloud.google.com/gke-tpu-topology': '2x4',
        },
        taints: [taint('google.com/tpu', 'present')],
        extendedResources: { 'google.com/tpu': 8 },
      }),
    ]);
    const devices = JSON.stringify([{ name: 'NPU', resource: 'example.com/npu', taints: [GPU] }]);
    const operator = await startOperator({ flags: { platform: 'auto', devices } });
    const { ns } = operator;
    expect(operator.log()).toMatch(/"platform":"gke".*platform detected/);

    const { tolerations } = gpuNode;
    const start = (name: string, resources: object, spec: object = {}) =>
      startScript(ns, name, 'true', { resources, podTemplate: { spec: { tolerations, ...spec } } });
    const placed = async (name: string) => (await ns.succeeded(name)).status.attempts!.at(-1)!;
    const sidecar = { name: 'sidecar', image: BUSYBOX, command: ['true'] };

    await start('gpu', { gpu: 'a100:2' }, { containers: [sidecar] });
    await start('any', { gpu: 1 });
    await start('custom', { gpu: 'npu' });
    await start('tpu', { tpu: { type: 'V5E', topology: '2x4' } });
    await start('fallback', { gpu: 'H100:1', gpuFallback: { devices: ['L4:1', 'A100:1'], after: 1 } });
    await start('cpu', { gpu: 0 }, { nodeSelector: gpuNode.nodeSelector });
    await start('other-slice', { tpu: { type: 'V5E', topology: '2x2' } });

    expect(await placed('gpu')).toMatchObject({ node: gpuNode.name, device: 'A100', capacity: 'on-demand' });
    expect((await attemptPod(ns, 'gpu')).spec!.containers.map(({ resources }) => resources)).toEqual([
      {},
      { requests: { [GPU]: '2' }, limits: { [GPU]: '2' } },
    ]);
    expect(await placed('any')).toMatchObject({ node: gpuNode.name, device: 'A100' });
    expect(await placed('custom')).toMatchObject({ node: gpuNode.name, device: 'NPU' });
    expect(await placed('tpu')).toMatchObject({ node: tpuNode.name, device: 'V5E 2x4' });
    expect((await attemptPod(ns, 'tpu')).spec!.containers[0]!.resources!.limits).toEqual({
      'google.com/tpu': '8',
    });
    expect(await placed('fallback')).toMatchObject({ node: gpuNode.name, device: 'A100' });
    expect(endings(await ns.succeeded('fallback'))).toEqual(['GpuFallback', 'GpuFallback', 'Completed']);
    expect((await waitForReason(ns, 'cpu', 'Unschedulable')).status.message).toContain('untolerated taint');
    await waitForReason(ns, 'other-slice', 'Unschedulable');

    const clouds: [string, Record<string, string>, ReturnType<typeof taint>, object, string][] = [
      [
        'gke',
        { [GKE_GPU]: 'nvidia-tesla-a100', 'cloud.google.com/gke-gpu-partition-size': '1g.5gb' },
        taint(GPU, 'present'),
        { gpu: 'A100:1', partition: '1g.5gb' },
        'A100 1g.5gb',
      ],
      [
        'eks',
        { 'eks.amazonaws.com/instance-family': 'trn1' },
        taint('aws.amazon.com/neuron', 'true'),
        { gpu: 'Trn1:16' },
        'Trn1',
      ],
      [
        'karpenter',
        { 'karpenter.k8s.aws/instance-gpu-name': 'a100', 'karpenter.k8s.aws/instance-gpu-memory': '81920' },
        taint(GPU, 'true'),
        { gpu: 'A100 80G:8' },
        'A100 80G',
      ],
      ['aks', { 'karpenter.azure.com/sku-gpu-name': 'T4' }, taint('sku', 'gpu'), { gpu: 'T4:1' }, 'T4'],
      [
        'generic',
        { 'amd.com/gpu.device-id': '74a1' },
        taint('amd.com/gpu', ''),
        { gpu: 'MI300X:1' },
        'MI300X',
      ],
    ];
    let stale = {};
    for (const [platform, labels, cloudTaint, resources, device] of clouds) {
      const node = {
        metadata: { labels: { ...stale, ...labels } },
        spec: { taints: [...tolerations, cloudTaint] },
      };
      await Promise.all([api().patch(Nodes, gpuNode, node), operator.restart({ platform })]);
      stale = Object.fromEntries(Object.keys(labels).map((key) => [key, null]));
      await start(platform, resources);
      expect(await placed(platform)).toMatchObject({ node: gpuNode.name, device });
    }
  });

  test('a spot task survives a drain, a preemption and the death of its node', async ({
    defer,
    newNamespace,
    addNode,
    startOperator,
    tempDir,
    expect,
  }) => {
    const flags = { platform: 'gke', 'node-lost-timeout': '1s' };
    const confinedNs = await newNamespace({ shared: false });
    const kubeconfig = await confinedKubeconfig(confinedNs, tempDir);
    const [node, { ns }, confined] = await Promise.all([
      addNode({ labels: { [GKE_SPOT]: 'true' }, taints: [taint(GKE_SPOT, 'true')] }),
      startOperator({ flags }),
      startOperator({
        flags: { ...flags, platform: 'auto' },
        namespaces: [confinedNs],
        kubeconfig,
      }),
    ]);
    const { tolerations, nodeSelector } = node;
    const interruptible = {
      interruptible: true,
      resources: { cpu: '10m' },
      podTemplate: { spec: { tolerations } },
    };
    const hangsUntil = (attempt: number) => `echo started; [ "$TASKYARD_ATTEMPT" = ${attempt} ] || sleep 600`;

    // Either of its own terms would allow the spot node, whose taint it tolerates.
    const nodeSelectorTerms = [
      { matchExpressions: [{ key: GKE_SPOT, operator: 'Exists' }] },
      { matchFields: [{ key: 'metadata.name', operator: 'In', values: [node.name] }] },
    ];
    const affinity = {
      nodeAffinity: { requiredDuringSchedulingIgnoredDuringExecution: { nodeSelectorTerms } },
    };
    const eager = { affinity, tolerations: [...tolerations, taint(GKE_SPOT, 'true')] };
    await startScript(ns, 'steady', 'true', { podTemplate: { spec: eager } });
    await startScript(ns, 'prefers', '[ "$TASKYARD_ATTEMPT" = 2 ]', { ...interruptible, retries: 1 });
    await startScript(ns, 'r', hangsUntil(4), { ...interruptible, spot: { require: true } });
    const lastRetryOnDemand = [{ capacity: 'spot' }, { capacity: 'on-demand' }];
    expect((await ns.succeeded('prefers')).status.attempts).toMatchObject(lastRetryOnDemand);

    await startedPod(ns, 'r', 1);
    await kubectl(['drain', node.name]);
    await kubectl(['uncordon', node.name]);

    await startedPod(ns, 'r', 2);
    const priorityClass = { apiVersion: 'scheduling.k8s.io/v1', kind: 'PriorityClass', value: 1000 };
    await applyClusterWide(defer, { ...priorityClass, metadata: { name: ns.name } });
    const { cpu } = (await api().get(Nodes, node))!.status!.allocatable!;
    const container = { name: 'main', image: BUSYBOX, command: ['true'], resources: { requests: { cpu } } };
    const urgent = {
      priorityClassName: ns.name,
      restartPolicy: 'Never',
      containers: [container],
      nodeSelector,
    };
    const spec = { ...urgent, tolerations: eager.tolerations };
    await waitFor(() => ns.apply({ apiVersion: 'v1', kind: 'Pod', metadata: { name: 'urgent' }, spec }));

    const stranded = await startedPod(ns, 'r', 3);
    await startScript(confinedNs, 'r', hangsUntil(2), {
      ...interruptible,
      spot: { require: true, maxPreemptions: 1 },
    });
    await startedPod(confinedNs, 'r');
    await node.kill();

    const run = await ns.succeeded('r');
    expect(endings(run)).toEqual(['Evicted/system', 'Preempted/system', 'NodeLost/system', 'Completed']);
    expect(run.status.attempts!.map(({ capacity }) => capacity)).toEqual([
      'spot',
      'spot',
      'spot',
      'on-demand',
    ]);
    expect(run.status.counters!.userFailures).toBeUndefined();
    await ns.waitFor(
      Pods,
      stranded,
      ({ metadata, status }) => !metadata.finalizers && status?.phase === 'Running',
    );
    expect((await attemptPod(ns, 'steady')).spec!.nodeName).toBeUndefined();
    await waitForReason(ns, 'steady', 'Unschedulable');

    const withoutNodes = await confinedNs.succeeded('r');
    expect(confined.log()).toContain('not allowed to read nodes');
    expect(endings(withoutNodes)).toEqual(['NodeLost/system', 'Completed']);
    expect(withoutNodes.status.attempts!.map(({ capacity }) => capacity)).toEqual(['spot', 'on-demand']);
  });
});
