import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe } from 'vitest';
import { TaskEnvironments, type TaskEnvironment } from '../../src/api/environment.ts';
import type { ImageBuild } from '../../src/api/image-build.ts';
import { findCondition } from '../../src/api/object.ts';
import { TaskRuns } from '../../src/api/run.ts';
import { Jobs, Pods } from '../../src/kube/resource.ts';
import { dist } from '../../scripts/build.ts';
import { findImage } from '../cluster/images/store.ts';
import { buildFlags, buildkitImage, hubMirror, PLATFORM } from './images/buildkit.ts';
import { INDEX_PASSWORD, startPackageIndex } from './images/package-index.ts';
import { startRegistry } from './images/registry.ts';
import {
  aptInstall,
  BUSYBOX,
  environment,
  PYTHON,
  runBeside,
  task,
  taskRun,
  test,
  waitFor,
} from './support/index.ts';

const ready = (object: TaskEnvironment) => findCondition(object, 'Ready');
const hasReason = (reason: string) => (object: TaskEnvironment) =>
  object.status?.observedGeneration === object.metadata.generation && ready(object)?.reason === reason;

const indexSecret = {
  apiVersion: 'v1',
  kind: 'Secret',
  metadata: { name: 'index' },
  stringData: { password: INDEX_PASSWORD },
};
const common = {
  platform: PLATFORM,
  registrySecret: 'registry',
  buildSecrets: [{ name: 'index', key: 'password', asEnvVar: 'INDEX_PASSWORD' }],
} satisfies ImageBuild;

describe('building images', { tags: 'native', concurrent: true }, () => {
  beforeAll(async () => {
    await buildkitImage('rootless');
  }, 1_800_000);

  test('a rootless build installs from a private index, once, and leaks no secret', async ({
    startOperator,
    tempDir,
    defer,
    expect,
  }) => {
    const registry = await startRegistry(tempDir);
    defer(registry.stop);
    const index = await startPackageIndex(tempDir, ['alpha', 'beta', 'gamma']);
    defer(index.close);
    const operator = await startOperator({ flags: await buildFlags('rootless', registry.host) });
    const { ns } = operator;
    const etl = environment('etl', {
      imageBuild: {
        ...common,
        pipPackages: ['alpha>=1,<2'],
        requirements: 'beta==1.0',
        uvScript: '# /// script\n# requires-python = ">=3.9"\n# dependencies = ["gamma"]\n# ///\n',
        indexUrl: `http://reader:\${INDEX_PASSWORD}@${index.inCluster}/simple`,
        trustedHosts: [index.inCluster],
        workdir: '/app',
        files: { 'bin/greet': '#!/bin/sh\necho "$(cat built) $PRICE"\n' },
        envVars: { PATH: '/app/bin:${PATH}', PRICE: '"$5" \\ $(each)' },
        commands: ['echo "using $INDEX_PASSWORD"\necho made >built'],
      },
    });
    const script = 'greet; python -c "import alpha, beta, gamma; print(alpha.GREETING, gamma.GREETING)"';
    await ns.apply(
      registry.secret,
      indexSecret,
      etl,
      environment('driver', { image: BUSYBOX, dependsOn: ['etl'] }),
      task('greet', { environment: 'etl', script }),
      taskRun('first', { task: 'greet' }),
    );

    await ns.waitFor(TaskEnvironments, 'etl', hasReason('Building'));
    await ns.waitFor(TaskEnvironments, 'driver', hasReason('DependencyNotReady'));
    expect((await ns.get(TaskRuns, 'first')).status?.reason).toBe('EnvironmentNotReady');
    await operator.restart();

    const built = await ns.waitFor(
      TaskEnvironments,
      'etl',
      (one) => hasReason('Ready')(one) || hasReason('BuildFailed')(one),
      { timeoutMs: 240_000 },
    );
    const image = built.status?.image ?? ready(built)!.message;
    expect(image).toMatch(new RegExp(`^${registry.host}/etl:[0-9a-f]{32}@sha256:[0-9a-f]{64}$`));
    await ns.succeeded('first');
    expect(await ns.runLog('first')).toBe('made "$5" \\ $(each)\nhello from alpha hello from gamma\n');
    expect((await ns.podsOf('first'))[0]?.spec?.containers[0]?.image).toBe(image);
    await ns.waitFor(TaskEnvironments, 'driver', hasReason('Ready'));

    const [builder] = await ns.list(Pods, 'taskyard.dev/image-build');
    expect(builder?.spec?.containers[0]?.securityContext).toMatchObject({ runAsUser: 1000 });
    expect(builder?.spec?.containers[0]?.securityContext?.privileged).toBeUndefined();
    const log = await ns.logs(builder!.metadata.name, 'build');
    const contents = await registry.contentsOf(image, findImage(PYTHON)!.layers.length);
    expect(log).toContain('using ***');
    expect(contents).toContain('hello from beta');
    for (const text of [log, contents, JSON.stringify([built, builder]), operator.log()]) {
      expect(text.includes(INDEX_PASSWORD)).toBe(false);
    }

    // A new object has no status to remember by, so only the registry can tell.
    await ns.delete(TaskEnvironments, 'etl');
    await ns.apply(etl);
    expect((await ns.waitFor(TaskEnvironments, 'etl', hasReason('Ready'))).status?.image).toBe(image);
    await waitFor(
      () => ns.list(Jobs),
      (jobs) => jobs.length === 1,
    );
    await ns.delete(Jobs, (await ns.list(Jobs))[0]!.metadata.name);
    await operator.restart();
    await ns.apply(taskRun('second', { task: 'greet' }));
    await ns.succeeded('second');
    expect(await ns.list(Jobs)).toEqual([]);
    expect(registry.pushes()).toBe(1);
  });

  test('a failed build shows the end of its log, and a started run keeps its image', async ({
    startOperator,
    tempDir,
    defer,
    expect,
  }) => {
    const registry = await startRegistry(tempDir);
    defer(registry.stop);
    const { ns } = await startOperator({ flags: await buildFlags('privileged', registry.host) });
    const recipe = (step: string) =>
      environment('own', {
        imageBuild: {
          ...common,
          files: { note: 'first\n' },
          dockerfile: `FROM ${BUSYBOX}\nCOPY note /\nRUN ${step}`,
        },
      });
    await ns.apply(
      registry.secret,
      indexSecret,
      recipe('cp /note /made'),
      {
        apiVersion: 'taskyard.dev/v1',
        kind: 'TaskQueue',
        metadata: { name: 'held' },
        spec: { paused: true },
      },
      task('read', { environment: 'own', command: ['cat', '/made'] }),
      taskRun('early', { task: 'read', overrides: { queue: 'held' } }),
    );
    await ns.waitFor(TaskRuns, 'early', ({ status }) => status?.reason === 'QueuePaused', {
      timeoutMs: 240_000,
    });

    await ns.apply(
      recipe(
        '--mount=type=secret,id=INDEX_PASSWORD echo "$((6 * 7)) and $(cat /run/secrets/INDEX_PASSWORD)"; exit 3',
      ),
    );
    const broken = await ns.waitFor(TaskEnvironments, 'own', hasReason('BuildFailed'));
    expect(ready(broken)?.message).toMatch(/42 and \*\*\*.*exit code: 3/s);
    expect(findCondition(broken, 'Stalled')?.status).toBe('True');

    await ns.apply(taskRun('late', { task: 'read' }), {
      apiVersion: 'taskyard.dev/v1',
      kind: 'TaskQueue',
      metadata: { name: 'held' },
      spec: { paused: false },
    });
    await ns.succeeded('early');
    expect(await ns.runLog('early')).toBe('first\n');
    await ns.waitFor(TaskRuns, 'late', ({ status }) => status?.reason === 'EnvironmentNotReady');
    expect(await ns.list(Jobs)).toHaveLength(1);
  });

  test('builder: local waits for the tag that the CLI builds, in a restricted namespace', async ({
    startOperator,
    newNamespace,
    tempDir,
    defer,
    expect,
  }) => {
    const registry = await startRegistry(tempDir);
    defer(registry.stop);
    await aptInstall(['buildah']);
    const ns = await newNamespace({
      shared: false,
      labels: { 'pod-security.kubernetes.io/enforce': 'restricted' },
    });
    await startOperator({ namespaces: [ns], flags: { 'insecure-registries': registry.host } });
    const recipe = {
      ...common,
      registry: registry.host,
      base: `${hubMirror()}/library/${BUSYBOX}`,
      commands: ['echo "got $INDEX_PASSWORD"'],
    };
    const laptop = environment('laptop', { imageBuild: { ...recipe, builder: 'local' } });
    await ns.apply(
      registry.secret,
      laptop,
      environment('refused', { imageBuild: recipe }),
      environment('nowhere', { imageBuild: { pipPackages: ['alpha'] } }),
    );
    await ns.waitFor(TaskEnvironments, 'refused', (one) =>
      ready(one)?.message.includes('violates PodSecurity'),
    );
    const nowhere = await ns.waitFor(TaskEnvironments, 'nowhere', hasReason('InvalidSpec'));
    expect(ready(nowhere)?.message).toContain('spec.imageBuild.registry');
    await ns.waitFor(TaskEnvironments, 'laptop', hasReason('WaitingForImage'));

    const file = (name: string, content: string) => {
      writeFileSync(join(tempDir, name), content);
      return join(tempDir, name);
    };
    const env = {
      INDEX_PASSWORD,
      BUILDAH_ISOLATION: 'chroot',
      REGISTRY_AUTH_FILE: file('auth.json', registry.dockerConfig),
      CONTAINERS_STORAGE_CONF: file(
        'storage.conf',
        `[storage]\ndriver = "vfs"\ngraphroot = "${tempDir}/graph"\nrunroot = "${tempDir}/run"\n`,
      ),
    };
    const args = [
      'image',
      'build',
      '-f',
      file('env.yaml', JSON.stringify(laptop)),
      '-n',
      ns.name,
      '--tool=buildah',
      '--insecure',
    ];
    const build = () => runBeside([process.execPath, join(dist, 'cli.js'), ...args], { env });
    await build();
    const { status } = await ns.waitFor(TaskEnvironments, 'laptop', hasReason('Ready'));
    expect(await build()).toContain(status!.image!.split('@')[1]);
    expect(registry.pushes()).toBe(1);
  });

  test('kubectl apply refuses a password in a recipe, and steps beside a Dockerfile', async ({
    ns,
    expect,
  }) => {
    const apply = (imageBuild: ImageBuild) => ns.apply(environment('bad', { imageBuild }));
    await expect(apply({ indexUrl: 'https://me:secret@pypi.example/simple' })).rejects.toThrow(
      'imageBuild.indexUrl',
    );
    await expect(apply({ dockerfile: 'FROM scratch', commands: ['true'] })).rejects.toThrow(
      'dockerfile replaces',
    );
    await expect(apply({ aptPackages: ['--allow-unauthenticated'] })).rejects.toThrow(
      'imageBuild.aptPackages[0]',
    );
  });
});
