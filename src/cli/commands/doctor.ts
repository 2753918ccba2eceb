import { connect, type ConnectOptions } from '../../client/connect.ts';
import { hasCode } from '../../kube/errors.ts';
import { plural } from '../../lib/text.ts';
import { failed, unknown, type Check, type Verdict } from '../doctor/check.ts';
import { checkCluster, checkCrds, checkNamespace, checkRights } from '../doctor/cluster.ts';
import { checkDefinitions, checkRuns } from '../doctor/objects.ts';
import { checkDeployment, checkOperator, checkStore } from '../doctor/operator.ts';
import { ExitCode, explainError } from '../errors.ts';
import { serialize, type DataFormat } from '../terminal/output.ts';
import { StatusLine } from '../terminal/status-line.ts';
import { inert, out, print } from '../terminal/style.ts';

interface Options extends ConnectOptions {
  operatorNamespace?: string;
  wait: number;
  output?: DataFormat;
}

type Examine = (name: string, check: () => Promise<Verdict[]>) => Promise<Set<Check['result']>>;

const MARKS = {
  ok: ['green', '✓'],
  warning: ['yellow', '!'],
  failed: ['red', '✗'],
  unknown: ['dim', '?'],
} as const;
const NAME_WIDTH = 13;

function format({ name, result, message, advice }: Check): string {
  const [color, mark] = MARKS[result];
  const head = `${out(color, mark)} ${out('bold', name.padEnd(NAME_WIDTH))}${inert(message)}`;
  return advice ? `${head}\n${' '.repeat(NAME_WIDTH + 2)}${out('dim', advice)}` : head;
}

function verdictOn(error: unknown): Verdict[] {
  const { message, advice } = explainError(error);
  return [hasCode(error, 403) ? unknown(`Not checked: ${message}`) : failed(message, advice)];
}

/** A check is made only if those that it builds on have not failed. */
async function examineAll(options: Options, examine: Examine): Promise<void> {
  if ((await examine('Cluster', async () => checkCluster(connect(options)))).has('failed')) return;
  const connection = connect(options);
  if ((await examine('CRDs', () => checkCrds(connection))).has('failed')) return;
  if ((await examine('Namespace', () => checkNamespace(connection))).has('failed')) return;
  await examine('Your rights', () => checkRights(connection));
  await examine('Deployment', () => checkDeployment(connection, options.operatorNamespace));
  const operator = await examine('Operator', () => checkOperator(connection, options.wait * 1000));
  if (operator.has('ok')) await examine('Store', () => checkStore(connection));
  await examine('Definitions', () => checkDefinitions(connection));
  await examine('Runs', () => checkRuns(connection));
}

export async function doctor(options: Options): Promise<number> {
  const checks: Check[] = [];
  await examineAll(options, async (name, check) => {
    const line = new StatusLine();
    line.show(() => name);
    const made = (await check().catch(verdictOn)).map((verdict) => ({ name, ...verdict }));
    line.close();
    checks.push(...made);
    if (!options.output) print(...made.map(format));
    return new Set(made.map(({ result }) => result));
  });
  const count = (wanted: Check['result']): number => checks.filter(({ result }) => result === wanted).length;
  const found = [
    count('failed') && plural(count('failed'), 'problem'),
    count('warning') && plural(count('warning'), 'warning'),
  ].filter(Boolean);
  if (options.output) print(serialize({ healthy: count('failed') === 0, checks }, options.output));
  else print('', found.length > 0 ? `Found ${found.join(' and ')}.` : 'Nothing is wrong.');
  return count('failed') > 0 ? ExitCode.failed : ExitCode.ok;
}
