import { TaskEnvironments, type TaskEnvironment } from '../../api/environment.ts';
import { TaskQueues } from '../../api/queue.ts';
import { agentFeature, type RunConfig } from '../../api/run-config.ts';
import type { RunSpec, TaskRun } from '../../api/run.ts';
import { Tasks } from '../../api/task.ts';
import type { ConnectOptions } from '../../client/connect.ts';
import { planBuild } from '../../images/plan.ts';
import { PodTemplates } from '../../kube/resource.ts';
import type { JsonObject } from '../../lib/json.ts';
import { plural } from '../../lib/text.ts';
import type { Config } from '../../operator/config.ts';
import { resolveConfig } from '../../runs/resolve.ts';
import { required, type Catalog } from '../catalog.ts';
import { withDetected } from '../explain/cluster-facts.ts';
import { podOf } from '../explain/pod.ts';
import { explainConfig, type Explained } from '../explain/settings.ts';
import { checkInputs, refuse, specFromFlags } from '../launch/spec.ts';
import { openCatalog } from '../open-catalog.ts';
import { configFor, operatorConfig, rulesOf } from '../operator-config.ts';
import type { InputFlags, OverrideFlags } from '../syntax/run-flags.ts';
import type { FileOptions } from '../syntax/shared.ts';
import { inline, serialize, toYaml, type DataFormat } from '../terminal/output.ts';
import { err, inert, note, out, print } from '../terminal/style.ts';
import { table } from '../terminal/table.ts';
import { resolvedProblems } from '../validate/meaning.ts';

interface Options extends ConnectOptions, FileOptions, InputFlags, OverrideFlags {
  pod?: boolean;
  operatorFlag?: string[];
  output?: DataFormat;
}

const LEVEL_COLORS = {
  run: 'magenta',
  task: 'cyan',
  environment: 'green',
  operator: 'yellow',
  default: 'dim',
} as const;
const MAX_INLINE_LENGTH = 70;
const BOUNDS = ['timeout', 'maxQueuedTime', 'deadline'];

function imageOf({ metadata: { name, namespace }, spec, status }: TaskEnvironment, operator: Config): string {
  if (!spec.imageBuild) return spec.image ?? operator.defaultImage;
  const plan = planBuild(spec.imageBuild, {
    name,
    namespace,
    defaultRegistry: operator.imageRegistry ?? 'REGISTRY',
  });
  return status?.image ?? ('image' in plan ? plan.image : '<to be built>');
}

function valueLines(setting: string, value: unknown): string[] {
  const length = (code: unknown): string => plural(String(code).trimEnd().split('\n').length, 'line');
  if (setting === 'script') return [length(value)];
  if (BOUNDS.includes(setting) && value === 0) return ['no limit'];
  const { source } = setting === 'handler' ? (value as JsonObject) : {};
  const shown = source ? { ...(value as JsonObject), source: length(source) } : value;
  if (inline(shown).length <= MAX_INLINE_LENGTH) return [inline(shown)];
  const shallow = setting === 'inputs' || setting === 'outputs';
  return shallow
    ? Object.entries(value as JsonObject).map(([name, type]) => `${name}: ${inline(type)}`)
    : inert(toYaml(shown)).split('\n');
}

function rowsOf({ setting, value, level, replaces = [] }: Explained): string[][] {
  const [first = '', ...more] = valueLines(setting, value);
  const faint = (text: string): string => (level === 'default' ? out('dim', text) : text);
  return [
    [faint(setting), out(LEVEL_COLORS[level], level), faint(first)],
    ...more.map((line) => ['', '', line]),
    ...replaces.map((lower) => ['', '', out('dim', `replaces the ${lower.level}'s ${inline(lower.value)}`)]),
  ];
}

async function printPod(
  catalog: Catalog,
  config: RunConfig,
  spec: RunSpec,
  operator: Config,
  format: DataFormat,
): Promise<void> {
  const queue = config.queue ? await catalog.find(TaskQueues, config.queue) : undefined;
  if (config.queue && !queue)
    note(
      err(
        'yellow',
        `! There is no TaskQueue ${config.queue} ${catalog.where}, so what it adds to the pod is missing.`,
      ),
    );
  const metadata = {
    name: `${spec.task}-run`,
    namespace: catalog.namespace,
    uid: '00000000-0000-0000-0000-000000000000',
  };
  const run = { metadata, spec } as TaskRun;
  print(
    serialize(podOf(config, { run, queue: queue?.spec, site: rulesOf(operator).site, operator }), format),
  );
}

export async function explain(name: string, options: Options): Promise<void> {
  const catalog = await openCatalog(options, rulesOf(operatorConfig(options.operatorFlag)));
  const { connection } = catalog;
  const found = await configFor(catalog, options.operatorFlag);
  const operator = connection && options.pod ? await withDetected(found.config, connection) : found.config;
  const task = await required(catalog, Tasks, name);
  const environment = await required(catalog, TaskEnvironments, task.spec.environment);
  const spec = await specFromFlags(catalog, task, options);
  const layers = {
    operator: operator.runDefaults,
    environment: environment.spec,
    task: task.spec,
    run: spec.overrides,
  };
  const config = resolveConfig(name, imageOf(environment, operator), layers);
  const reference = options.pod && config.podTemplate?.ref;
  if (reference) config.basePodTemplate = (await required(catalog, PodTemplates, reference)).template ?? {};
  refuse(resolvedProblems(config, spec.overrides, rulesOf(operator)));
  if (connection && !found.operator)
    note(err('dim', "The operator's Deployment was not found, so its flags are taken to be the defaults."));

  // A plain pod carries its inputs, so it cannot be shown without them.
  if (spec.inputs || (options.pod && !agentFeature(config))) checkInputs(spec, task.spec);
  if (options.pod) return printPod(catalog, config, spec, operator, options.output ?? 'yaml');
  const settings = explainConfig(config, layers);
  if (options.output)
    print(serialize({ task: name, environment: config.environment, settings }, options.output));
  else
    print(
      `${out('bold', name)} ${out('dim', `in the environment ${config.environment}`)}`,
      '',
      table(['Setting', 'Level', 'Value'], settings.flatMap(rowsOf)),
    );
}
