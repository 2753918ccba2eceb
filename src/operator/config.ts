import { Command, Option } from 'commander';
import { z } from 'zod';
import { dnsLabel } from '../api/rules.ts';
import { cacheOptions } from '../cache/options.ts';
import { callOptions } from '../calls/options.ts';
import { booleanFlag, durationFlag, listFlag, patternFlag, portFlag } from '../control/options.ts';
import { gatewayOptions } from '../gateway/options.ts';
import { imageOptions } from '../images/options.ts';
import { pluginOptions } from '../plugins/options.ts';
import { podOptions } from '../pods/options.ts';
import { queueOptions } from '../queues/options.ts';
import { runOptions } from '../runs/options.ts';
import { storeOptions } from '../store/options.ts';

const operatorOptions = {
  kubeconfig: z
    .string()
    .optional()
    .describe("A kubeconfig file. Default: `$KUBECONFIG`, `~/.kube/config` or the pod's account."),
  namespaces: listFlag
    .pipe(z.array(dnsLabel).min(1))
    .optional()
    .describe('The only namespaces to watch, separated by commas. Default: all.'),
  namespacePattern: patternFlag
    .optional()
    .describe(
      'Serves only the namespaces that match this regular expression, so that operators can share a cluster.',
    ),
  operatorNamespace: dnsLabel
    .default('taskyard-system')
    .describe("Where the operator's Lease and certificate are kept."),
  instance: dnsLabel
    .default('taskyard')
    .describe('Names those objects. Operators that serve different namespaces need different ones.'),
  leaderElect: booleanFlag
    .prefault('true')
    .describe('Takes a Lease before working. Switch it off only for a lone process.'),
  leaseDuration: durationFlag
    .refine((value) => value >= 2000, 'must be at least 2s')
    .prefault('15s')
    .describe('How long a standby waits for a silent leader.'),
  identity: z
    .string()
    .min(1)
    .optional()
    .describe(
      "This replica's name in the Lease. With its pod's name, a restarted container leads again at once.",
    ),
  httpPort: portFlag
    .prefault('8080')
    .describe("Serves `/healthz`, `/readyz`, `/metrics` and runs' stored data."),
  logLevel: z
    .enum(['debug', 'info', 'warn', 'error'])
    .default('info')
    .describe('`debug`, `info`, `warn` or `error`.'),
};

const configSchema = z.object({
  ...operatorOptions,
  ...runOptions,
  ...podOptions,
  ...imageOptions,
  ...pluginOptions,
  ...queueOptions,
  ...gatewayOptions,
  ...storeOptions,
  ...cacheOptions,
  ...callOptions,
});
export type Config = z.output<typeof configSchema>;

/** A mistake that the administrator must correct. It is shown without a stack trace. */
export class StartupError extends Error {}

export interface Flag {
  name: string;
  variable: string;
  description: string;
  default: string | undefined;
  isSwitch: boolean;
}

function kebabCase(key: string): string {
  return key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}

export const FLAGS: Flag[] = Object.entries<z.ZodType>(configSchema.shape).map(([key, schema]) => {
  const { defaultValue, innerType } = schema.def as { defaultValue?: string | number; innerType?: z.ZodType };
  return {
    name: `--${kebabCase(key)}`,
    variable: `TASKYARD_${kebabCase(key).replaceAll('-', '_').toUpperCase()}`,
    description: schema.description ?? '',
    default: defaultValue === undefined ? undefined : String(defaultValue),
    isSwitch: innerType === booleanFlag,
  };
});

/** Reads flags, and under them the environment. Throws a CommanderError for `--help` and for unknown flags. */
export function parseConfig(argv: readonly string[]): Config {
  const command = new Command('taskyard operator').description('Runs the Taskyard operator.').exitOverride();
  for (const flag of FLAGS) {
    const help = flag.default ? `${flag.description} Default: ${flag.default}.` : flag.description;
    const option = new Option(`${flag.name} ${flag.isSwitch ? '[true|false]' : '<value>'}`, help).env(
      flag.variable,
    );
    command.addOption(flag.isSwitch ? option.preset('true') : option);
  }
  const parsed = configSchema.safeParse(command.parse(argv, { from: 'user' }).opts());
  if (parsed.success) return parsed.data;
  const mistakes = parsed.error.issues.map(({ path: [key, ...inside], message }) =>
    [`--${kebabCase(String(key))}`, inside.join('.'), message].filter(Boolean).join(': '),
  );
  throw new StartupError(mistakes.join('\n'));
}
