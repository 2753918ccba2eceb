// All that a page can have done with the caller's credentials. It is no proxy to the API server.
import { z } from 'zod';
import { schemaProblems } from '../api/problem.ts';
import { objectName } from '../api/rules.ts';
import { TaskRuns, type TaskRun } from '../api/run.ts';
import { Tasks } from '../api/task.ts';
import { withDefaults } from '../api/values.ts';
import type { Connection } from '../client/connect.ts';
import { abortRun, assertRunnable, InvalidRun, rerun, startRun } from '../client/runs.ts';
import { typedInput } from '../client/typed-input.ts';
import type { KubeObject, Resource } from '../kube/resource.ts';
import type { JsonObject } from '../lib/json.ts';
import { Refusal } from './failure.ts';
import type { LaunchSecret } from './guard.ts';
import type { Session } from './protocol.ts';
import { runDetail, runRow, valuesOf } from './rows.ts';

const startRequest = z.strictObject({
  name: objectName.optional(),
  inputs: z.record(z.string(), z.string()),
  overwriteCache: z.boolean().optional(),
});
export type StartRequest = z.infer<typeof startRequest>;

/** `/api/COLLECTION/NAMESPACE/NAME/PART?QUERY`. With `uid` in the query, a namesake is not found. */
export interface Target {
  collection: string;
  namespace: string;
  name: string;
  part: string;
  query: URLSearchParams;
}

export function targetOf({ pathname, searchParams }: URL): Target {
  const [collection = '', namespace = '', name = '', ...rest] = pathname.split('/').slice(2);
  return { collection, namespace, name, part: rest.join('/'), query: searchParams };
}

export class Api {
  readonly #connection: Connection;
  readonly #session: Session;
  readonly #secret: LaunchSecret;

  constructor(connection: Connection, session: Session, secret: LaunchSecret) {
    this.#connection = connection;
    this.#session = session;
    this.#secret = secret;
  }

  async answer(method: string, target: Target, body: unknown): Promise<unknown> {
    switch (`${method} ${target.collection}/${target.part}`) {
      case 'GET session/':
        return this.#session;
      case 'GET runs/':
        return this.#detail(await this.run(target));
      case 'GET runs/inputs':
      case 'GET runs/outputs':
        return this.#values(target);
      case 'POST runs/abort':
        return runRow(await abortRun(this.#connection, await this.run(target)));
      case 'POST runs/rerun':
        return runRow(await rerun(this.#connection, await this.run(target)));
      case 'POST tasks/runs':
        return runRow(await this.#start(target, body));
      default:
        throw new Refusal(404, 'The dashboard has no such address.');
    }
  }

  run(target: Target): Promise<TaskRun> {
    return this.#read(TaskRuns, target);
  }

  async report(target: Target): Promise<string> {
    const { namespace, name, query } = target;
    this.#secret.assertKeyTo(`${namespace}/${name}/${query.get('uid')}`, query.get('key') ?? undefined);
    const item = query.has('item') ? Number(query.get('item')) : undefined;
    const html = await this.#connection.data.report(await this.run(target), item);
    if (html === undefined) throw new Refusal(404, 'There is no such report.');
    return html;
  }

  #detail(run: TaskRun): unknown {
    const { namespace, name, uid } = run.metadata;
    const key = this.#secret.keyTo(`${namespace}/${name}/${uid}`);
    return runDetail(run, `/report/runs/${namespace}/${name}?uid=${uid}&key=${key}`);
  }

  /** Cut to fit a page, or with `whole` in the query as they are. */
  async #values(target: Target): Promise<unknown> {
    const run = await this.run(target);
    const values = await (target.part === 'inputs' ? this.#inputs(run) : this.#connection.data.outputs(run));
    return target.query.has('whole') ? values : valuesOf(values);
  }

  async #inputs(run: TaskRun): Promise<JsonObject> {
    const { inputs, items } = await this.#connection.data.inputs(run);
    const { map } = run.spec;
    const given = withDefaults(run.status?.resolved?.inputs, inputs);
    if (!map) return given;
    const { [map.input]: _default, ...shared } = given;
    return { ...shared, [`${map.input} (each of)`]: items ?? { count: map.count ?? 0 } };
  }

  async #start(target: Target, body: unknown): Promise<TaskRun> {
    const problems = schemaProblems(startRequest, body, 'run');
    if (problems.length > 0) throw new InvalidRun(problems);
    const { name, inputs: typed, overwriteCache } = startRequest.parse(body);
    const task = await this.#read(Tasks, target);
    const declared = new Map(Object.entries(task.spec.inputs ?? {}));
    const inputs = Object.fromEntries(
      Object.entries(typed).map(([input, text]) => [input, typedInput(text, declared.get(input))]),
    );
    const spec = { task: target.name, inputs, overwriteCache };
    assertRunnable(spec, task.spec);
    return startRun(this.#connection, spec, { namespace: target.namespace, name });
  }

  async #read<T extends KubeObject>(type: Resource<T>, { namespace, name, query }: Target): Promise<T> {
    const served = this.#session.namespace ?? namespace;
    if (namespace !== served) throw new Refusal(403, `This dashboard shows only the namespace ${served}.`);
    const wellNamed = [namespace, name].every((text) => objectName.safeParse(text).success);
    const object = wellNamed ? await this.#connection.kube.get(type, { namespace, name }) : undefined;
    if (object && (!query.has('uid') || query.get('uid') === object.metadata.uid)) return object;
    throw new Refusal(404, `There is no ${type.kind} ${name} in ${namespace}. It may have been deleted.`);
  }
}
